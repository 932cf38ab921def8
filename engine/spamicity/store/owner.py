"""Lets root act on the state as the state's owner, who may have left links there to mislead it.

Only the calling thread's file system identity changes, and only for a while: root goes on reading its input and its
code with its own rights, other threads keep theirs, and a program that called us gets all of them back.
"""

import os
import pwd
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from spamicity.errors import SpamicityError

_lock = threading.Lock()
_acting: set[int] = set()  # threads
_roots_groups: list[int] = []  # a process has one list, so it comes back when the last thread is done


@contextmanager
def as_owner(directory: Path, only_for: Path | None = None, group: int | None = None) -> Iterator[None]:
    """Does nothing unless root meets another user's directory, nor if `only_for` lies outside it.

    New files get `group`, else the directory's. Import nothing inside: the code may be closed to that user.
    """
    thread = threading.get_ident()
    owner = None if os.geteuid() or thread in _acting else _owner_of(directory)
    if owner is None or (only_for and not only_for.parent.resolve().is_relative_to(directory.resolve())):
        yield
        return
    user, own_group, groups = owner
    libc = _libc()
    try:
        with _lock:
            if not _acting:
                _roots_groups[:] = os.getgroups()
            _acting.add(thread)
            _set_groups(groups)
        libc.setfsgid(own_group if group is None else group)
        libc.setfsuid(user)
        if libc.setfsuid(-1) & 0xFFFFFFFF != user:  # it reports no errors, only the id in force
            raise SpamicityError(f"cannot act as the owner of {directory}; run this as that user")
        yield
    finally:
        libc.setfsuid(0)
        libc.setfsgid(os.getegid())
        with _lock:
            _acting.discard(thread)
            if not _acting:
                _set_groups(_roots_groups)


def _owner_of(directory: Path) -> tuple[int, int, list[int]] | None:
    """The user, the group and the other groups. A user's link to a directory of root's is that user's."""
    for look in (os.stat, os.lstat):
        with suppress(OSError):
            if (status := look(directory)).st_uid:
                return status.st_uid, *_groups(status.st_uid, status.st_gid)
    return None


@cache
def _groups(user: int, directorys_group: int) -> tuple[int, list[int]]:
    try:
        account = pwd.getpwuid(user)
    except KeyError:
        return directorys_group or user, []
    groups = os.getgrouplist(account.pw_name, account.pw_gid)
    return directorys_group if directorys_group in groups else account.pw_gid, groups


def _set_groups(groups: list[int]) -> None:
    if sorted(os.getgroups()) != sorted(groups):
        os.setgroups(groups)


@cache
def _libc() -> Any:
    import ctypes

    return ctypes.CDLL(None)
