"""Finds every user's mail under a path: Maildirs in either layout, trees of mboxes, spool files and Dovecot's dbox."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mailboxes.files import OnProblem, Remark, needs_dovecot, starts_like_mbox
from spamicity.mailboxes.folders import BOOKKEEPING, INDEX_FOLDERS
from spamicity.mailboxes.kinds import folder_names, kind_of
from spamicity.printable import printable

DBOX_FOLDERS = "mailboxes/*/dbox-Mails"  # INBOX need not be among them: Dovecot makes it at its first use

# What lies between a user's name and the mail.
_CONTAINER = re.compile(r"\.?(?:maildir|mail|mailbox(?:es)?|[sm]?dbox|home|imapmail|local folders|takeout)", re.I)
_DOMAIN = re.compile(r"[\w.-]+\.[^\W\d][\w-]+")
_DEEPEST = 6  # levels at which a store is looked for: domain/a/al/alice/home/Maildir
_MAILDIR_PARTS = ("cur", "new", "tmp")


class Store(NamedTuple):
    """One user's folders."""

    path: str
    user: str
    format: Literal["files", "sdbox", "mdbox"] = "files"


class Folder(NamedTuple):
    store: Store
    path: str
    names: list[str]  # its levels, as the user sees them
    format: Literal["maildir", "mbox", "spool", "dbox"]  # a spool is an mbox that no client need have opened


def find_folders(top: str, on_problem: OnProblem) -> Iterator[Folder]:
    """A dbox store comes as one folder without names, since only Dovecot can list it."""
    try:
        os.stat(top)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SpamicityError(f"{printable(top)}: {cause}; give the folder that holds the users' mail") from error
    top = os.path.realpath(top)
    return _Search(on_problem).stores(top, 0) if os.path.isdir(top) else _loose_mbox(top)


def takes_dovecot(top: str) -> bool:
    """Judges a Maildir by its latest mail, since compression and encryption apply from when they are switched on."""
    for folder in find_folders(top, on_problem=lambda problem: None):
        latest = max(Path(folder.path).glob("cur/*"), default=None) if folder.format == "maildir" else None
        if folder.format == "dbox" or (latest and needs_dovecot(str(latest))):
            return True
    return False


def may_follow(entry: os.DirEntry[str]) -> bool:
    """A user's link must not make root read what that user cannot."""
    try:
        return not entry.is_symlink() or entry.stat(follow_symlinks=False).st_uid in (0, entry.stat().st_uid)
    except OSError:
        return False


class _Search:
    def __init__(self, on_problem: OnProblem) -> None:
        self._on_problem = on_problem
        self._visited: set[str] = set()

    def stores(self, path: str, depth: int) -> Iterator[Folder]:
        directories, files = self._entries(path)
        name = os.path.basename(path)
        if "mailboxes" in directories and any(Path(path).glob(DBOX_FOLDERS)):
            yield Folder(
                Store(path, _user_of(path), "mdbox" if "storage" in directories else "sdbox"), path, [], "dbox"
            )
        elif _is_maildir(path) and _is_subfolder(path):
            parent = os.path.dirname(path)
            yield from self._folders(Store(parent, _user_of(parent)), [name], directories, files)
        elif _is_store(path, directories, files, depth):
            yield from self._folders(Store(path, _user_of(path)), [], directories, files)
        else:
            for file in files:
                if (depth == 0 or file.lower().endswith("mbox")) and starts_like_mbox(f"{path}/{file}"):
                    yield from _loose_mbox(f"{path}/{file}")
            for inner in directories if depth < _DEEPEST else ():
                if not inner.startswith(".") or _CONTAINER.fullmatch(inner) or inner == ".thunderbird":
                    yield from self.stores(f"{path}/{inner}", depth + 1)

    def _folders(self, store: Store, parts: list[str], directories: list[str], files: list[str]) -> Iterator[Folder]:
        path = os.path.join(store.path, *parts)
        is_maildir = _is_maildir(path)
        if is_maildir:
            yield Folder(store, path, folder_names(parts) or ["INBOX"], "maildir")
        for file in () if is_maildir else files:
            if starts_like_mbox(f"{path}/{file}") or not os.path.getsize(f"{path}/{file}"):
                in_apple_export = file == "mbox" and path.endswith(".mbox")
                yield Folder(
                    store, f"{path}/{file}", folder_names(parts if in_apple_export else [*parts, file]), "mbox"
                )
        for inner in directories:
            if not (is_maildir and inner in _MAILDIR_PARTS) and (not inner.startswith(".") or _is_maildir(path, inner)):
                if not parts and _CONTAINER.fullmatch(inner) and not inner.startswith("."):
                    yield from self.stores(f"{path}/{inner}", 1)
                else:
                    yield from self._folders(store, [*parts, inner], *self._entries(f"{path}/{inner}"))

    def _entries(self, path: str) -> tuple[list[str], list[str]]:
        """The names of the directories and of the files that may be mail; none on a second visit."""
        if (real := os.path.realpath(path)) in self._visited:
            return [], []
        self._visited.add(real)
        try:
            with os.scandir(path) as listing:
                entries = sorted(listing, key=lambda entry: (entry.is_symlink(), entry.name))
        except OSError as error:
            self._on_problem(f"{printable(path)}: cannot be read: {error.strerror}")
            return [], []
        for link in (entry for entry in entries if entry.is_dir() and not may_follow(entry)):
            self._on_problem(Remark(f"{printable(link.path)}: left out: it is a link to another user's files"))
        entries = [entry for entry in entries if may_follow(entry) and not INDEX_FOLDERS.fullmatch(entry.name)]
        files = [entry.name for entry in entries if entry.is_file() and not BOOKKEEPING.fullmatch(entry.name)]
        return [entry.name for entry in entries if entry.is_dir()], [name for name in files if name[0] != "."]


def _is_maildir(*parts: str) -> bool:
    return any(os.path.isdir(os.path.join(*parts, part)) for part in _MAILDIR_PARTS[:2]) and (
        os.path.isdir(os.path.join(*parts, "cur")) or os.path.isdir(os.path.join(*parts, "tmp"))
    )


def _is_subfolder(maildir: str) -> bool:
    parent, name = os.path.split(maildir)
    return not _CONTAINER.fullmatch(name) and (name[0] == "." or _is_maildir(parent) or _is_maildir(parent, "INBOX"))


def _is_store(path: str, directories: list[str], files: list[str], depth: int) -> bool:
    if _is_maildir(path):
        return True
    folders = [name for name in directories if name == "INBOX" or (name[0] == "." and not _CONTAINER.fullmatch(name))]
    if any(_is_maildir(path, name) for name in folders):
        return True
    is_container = depth > 0 and _CONTAINER.fullmatch(os.path.basename(path))
    mboxes = [name for name in files if is_container or (name != "mbox" and _is_usual(name, depth))]
    return any(starts_like_mbox(f"{path}/{name}") for name in mboxes)


def _is_usual(name: str, depth: int) -> bool:
    """At the top, among spool files, "spam" may be a user."""
    return kind_of(folder_names([name])) in (("inbox", "junk", "sent") if depth or name[0].isupper() else ("inbox",))


def _loose_mbox(path: str) -> Iterator[Folder]:
    directory, name = os.path.split(path)
    if name == "mbox" and directory.endswith(".mbox"):  # Apple Mail's export
        directory, name = os.path.split(directory)
    names = folder_names([name])
    if names == [name] and kind_of(names) == "archive" and os.path.basename(directory) == "mail" and name.islower():
        yield Folder(Store(path, name), path, ["INBOX"], "spool")
    else:
        yield Folder(Store(directory, _user_of(directory)), path, names, "mbox")


def _user_of(store: str) -> str:
    """From /var/vmail/example.org/alice/Maildir, alice@example.org."""
    above, name = ["", *(part for part in store.split("/") if not _CONTAINER.fullmatch(part))][-2:]
    return f"{name}@{above}" if "@" not in name and _DOMAIN.fullmatch(above) else name
