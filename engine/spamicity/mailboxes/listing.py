"""Lists a directory on the way to users' mail, and decides which of its links may be followed."""

import errno
import os
import stat
from typing import NamedTuple

from spamicity.mailboxes.files import OnProblem, starts_like_mbox
from spamicity.mailboxes.folders import BOOKKEEPING, INDEX_FOLDERS
from spamicity.mailboxes.opening import Skipped, open_path, opened_directory, problem_with

_USERS_MAIL = frozenset({"Maildir", ".maildir", "mail", "Mail", "sdbox", "mdbox"})


class Node(NamedTuple):
    """A directory or a file."""

    path: str  # as it was reached
    real: str  # without links
    owner: int

    @property
    def name(self) -> str:
        return os.path.basename(self.path)


class Listing(NamedTuple):
    """By name, with links last: what has two names is known by its own."""

    directories: dict[str, Node]
    files: dict[str, Node]  # that may be mail


def listing_of(directory: Node, home: Node | None, on_problem: OnProblem) -> Listing:
    """`home` is that of the user who can change the directory, if any does."""
    found = Listing({}, {})
    try:
        with opened_directory(directory.real) as descriptor, os.scandir(descriptor) as listing:
            for entry in sorted(listing, key=lambda entry: (entry.is_symlink(), entry.name)):
                try:
                    node, mode = _node(directory, entry, home)
                except FileNotFoundError:
                    continue  # such as a lock
                except OSError as error:
                    on_problem(problem_with(f"{directory.path}/{entry.name}", error))
                    continue
                if stat.S_ISDIR(mode) and not INDEX_FOLDERS.fullmatch(entry.name):
                    found.directories[entry.name] = node
                elif stat.S_ISREG(mode) and not BOOKKEEPING.fullmatch(entry.name) and entry.name[0] != ".":
                    found.files[entry.name] = node
    except OSError as error:
        on_problem(problem_with(directory.path, error))
    return found


def is_mbox(file: Node, or_empty: bool = False) -> bool:
    """Also if it cannot be opened, so that reading it says what is wrong."""
    try:
        stream, status = open_path(file.real)
        with stream:
            return starts_like_mbox(stream) if status.st_size else or_empty
    except OSError as error:
        return isinstance(error, PermissionError | Skipped)


def _node(directory: Node, entry: os.DirEntry[str], home: Node | None) -> tuple[Node, int]:
    """And its mode."""
    path, real = f"{directory.path}/{entry.name}", os.path.join(directory.real, entry.name)
    own = entry.stat(follow_symlinks=False)
    if not stat.S_ISLNK(own.st_mode):
        return Node(path, real, own.st_uid), own.st_mode
    try:
        target = os.stat(real)  # the kernel gives up on a long chain of links, where Python would recurse
        real = os.path.realpath(real, strict=True)
    except (OSError, RecursionError) as error:
        is_loop = getattr(error, "errno", errno.ELOOP) == errno.ELOOP
        raise Skipped("it is a link that leads " + ("in a circle" if is_loop else "nowhere")) from error
    if own.st_uid not in (0, target.st_uid):
        raise Skipped("it is a link to another user's files")
    # One account often owns every home, so owners cannot tell whose mail a link leads to.
    is_roots_doing = home and directory == home and own.st_uid == 0 != home.owner and entry.name in _USERS_MAIL
    if home and not is_roots_doing and not _is_within(real, home.real) and not _is_within(real, directory.real):
        raise Skipped("it is a link out of its user's home; to learn the mail there, give --mailboxes that path too")
    return Node(path, real, target.st_uid), target.st_mode


def _is_within(real_path: str, directory: str) -> bool:
    return f"{real_path}/".startswith(directory.rstrip("/") + "/")
