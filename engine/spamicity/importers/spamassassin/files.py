"""Finds the files that a path stands for, and whose each user_prefs is."""

import glob
import os
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.mail.text.domains import is_top_level

USER_FILE = "user_prefs"
_BETWEEN = ("home", "Maildir")  # as in example.org/ann/home/.spamassassin
_OWN_FOLDERS = (".spamassassin", "spamassassin")


def files_in(path: Path) -> list[Path]:
    """In the order in which SpamAssassin reads them."""
    if not path.is_dir():
        return [path]
    names = sorted(os.listdir(path))
    found = [path / name for ending in (".pre", ".cf") for name in names if name.endswith(ending) and name[0] != "."]
    found += _user_files(path)
    if not found:
        raise SpamicityError(f"{path} holds no .cf file and no {USER_FILE}; name a folder such as /etc/spamassassin")
    return found


def is_users(path: Path) -> bool:
    return USER_FILE in path.name and path.suffix != ".cf"


def owner_of(path: Path, domain: str | None) -> str | None:
    """From `ann@example.org/`, `example.org/ann/`, or `ann/.spamassassin/` with the `domain` of logins."""
    folders = list(Path(os.path.abspath(path)).parts[1:-1])
    is_home = folders[-1:] == [".spamassassin"]
    while folders and folders[-1] in (*_BETWEEN, *_OWN_FOLDERS):
        folders.pop()
    above, user = ["", "", *folders][-2:]
    if "@" in user:
        return user
    if _is_domain(above):
        return f"{user}@{above}"
    return f"{user}@{domain}" if domain and user and is_home else None


def _user_files(folder: Path) -> Iterator[Path]:
    """Only at the usual places, or a user could plant a file in her own home under another's name."""
    homes = [folder]
    for inner in _folders_in(folder):
        is_domain = _is_domain(inner.name)
        users = [each for each in _folders_in(inner) if "@" not in each.name] if is_domain else []
        homes += [inner, *users, *(sorted(inner.glob(f"*@{glob.escape(inner.name)}")) if is_domain else ())]
    for home, between, own in product(homes, ("", *_BETWEEN), ("", *_OWN_FOLDERS)):
        try:
            os.lstat(path := home / between / own / USER_FILE)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError:  # it may be there, and reading it will say why not
            if between or own != _OWN_FOLDERS[0]:
                continue
        yield path


def _folders_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if os.path.isdir(path))


def _is_domain(name: str) -> bool:
    return "." in name.strip(".") and "@" not in name and is_top_level(name.rpartition(".")[2].lower())
