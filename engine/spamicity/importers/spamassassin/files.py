"""Finds the files that a path stands for, and whose each user_prefs is."""

import os
from collections.abc import Iterator
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.mail.text.domains import is_top_level

USER_FILE = "user_prefs"
_MAX_DEPTH = 4  # as in DOMAIN/USER/home/.spamassassin
_NOT_USERS = (".spamassassin", "spamassassin", "home", "Maildir")
_MAIL_FOLDERS = ("cur", "new", "tmp")


def files_in(path: Path) -> list[Path]:
    """In the order in which SpamAssassin reads them."""
    if not path.is_dir():
        return [path]
    names = sorted(os.listdir(path))
    found = [path / name for ending in (".pre", ".cf") for name in names if name.endswith(ending) and name[0] != "."]
    found += _user_files(path, 0)
    if not found:
        raise SpamicityError(f"{path} holds no .cf file and no {USER_FILE}; name a folder such as /etc/spamassassin")
    return found


def is_users(path: Path) -> bool:
    return USER_FILE in path.name and path.suffix != ".cf"


def owner_of(path: Path, domain: str | None) -> str | None:
    """From `ann@example.org/`, `example.org/ann/`, or `ann/.spamassassin/` with the `domain` of logins."""
    folders = list(Path(os.path.abspath(path)).parts[1:-1])
    is_home = folders[-1:] == [".spamassassin"]
    while folders and folders[-1] in _NOT_USERS:
        folders.pop()
    above, user = ["", "", *folders][-2:]
    if "@" in user:
        return user
    if "." in above.strip(".") and is_top_level(above.rpartition(".")[2].lower()):
        return f"{user}@{above}"
    return f"{user}@{domain}" if domain and user and is_home else None


def _user_files(folder: Path, depth: int) -> Iterator[Path]:
    for name in sorted(os.listdir(folder)):
        path = folder / name
        if name == USER_FILE:
            yield path
        elif depth < _MAX_DEPTH and name not in _MAIL_FOLDERS and not path.is_symlink() and path.is_dir():
            yield from _user_files(path, depth + 1)
