"""Finds mail where administrators keep it: messages, mboxes, Maildirs, MH folders and folders of those."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mailboxes.files import Found, OnProblem, read_stream
from spamicity.mailboxes.labelled import meant_messages
from spamicity.printable import printable

__all__ = ["Found", "MailFile", "mail_files", "read_file", "read_mailboxes", "read_stream"]

# What mail servers and clients keep beside the mail, and MH's deleted messages.
BOOKKEEPING = re.compile(
    r"dovecot[.-].*|subscriptions|maildirfolder|maildirsize|courier\w+|cyrus\.\w+|msgFilterRules\.dat|table_of_contents"
    r"|[,#]\d+|Thumbs\.db|desktop\.ini|.*\.(?:msf|lock|plist|cmeta|ibex\.index(?:\.data)?|ev-summary(?:-meta)?)"
)
INDEX_FOLDERS = re.compile(
    r"\.(?:git|hg|svn|imap|notmuch)|__MACOSX|courierimap\w+|(?:xapian|lucene)-indexes|fts-flatcurve"
)
_NUMBER = re.compile(r"([0-9]+)")


class MailFile(NamedTuple):
    path: str  # "-" is standard input
    surely_mail: bool = True  # false for a file that merely lies in a folder: it must start like mail
    single: bool = False  # true for a Maildir's file, which is never an mbox
    problem: str = ""  # why this folder could not be listed
    label: str = ""  # ham or spam, if it was given as such: then what its user deleted or filed otherwise is left out
    given: str = ""  # the path that it was found under
    singled_out: bool = False  # someone named this very file


def read_mailboxes(paths: Iterable[str], on_problem: OnProblem) -> Iterator[Found]:
    """Every message under the paths, streamed. A missing path raises SpamicityError before any is read."""
    files = mail_files(paths)
    return (found for mail_file in files for found in read_file(mail_file, on_problem))


def mail_files(paths: Iterable[str]) -> list[MailFile]:
    """Lists the files without opening them: the paths in their order, and each folder in natural order by name."""
    files: list[MailFile] = []
    for path in map(os.fspath, paths):
        if path != "-":
            try:
                os.stat(path)
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise SpamicityError(
                    f"{printable(path)}: {cause}; give a message, an mbox, a Maildir or a folder of them"
                ) from error
        if path != "-" and os.path.isdir(path):
            files += _folder_files(path)
        else:
            files.append(MailFile(path, single=_is_maildir_part(os.path.dirname(path))))
    return files


def read_file(mail_file: MailFile, on_problem: OnProblem) -> Iterator[Found]:
    """The messages in one file. If it cannot be read or is not mail, `on_problem` gets one line that says why."""
    messages = _read_file(mail_file, on_problem)
    if mail_file.label and not mail_file.single:
        return meant_messages(mail_file.path, messages, mail_file.label, on_problem)
    return messages


def _read_file(mail_file: MailFile, on_problem: OnProblem) -> Iterator[Found]:
    path = mail_file.path
    if mail_file.problem:
        on_problem(f"{printable(path)}: cannot be read: {mail_file.problem}")
    elif path == "-":
        yield from read_stream("-", sys.stdin.buffer, on_problem)
    else:
        try:
            stream = open(path, "rb", buffering=0)  # noqa: SIM115 (only opening is guarded here)
        except OSError as error:
            on_problem(f"{printable(path)}: cannot be read: {error.strerror}")
            return
        with stream:
            yield from read_stream(path, stream, on_problem, mail_file.surely_mail, mail_file.single)


def _folder_files(top: str) -> Iterator[MailFile]:
    visited = set()  # links can lead in a circle
    pending: list[str | MailFile] = [top]
    while pending:
        item = pending.pop()
        if isinstance(item, MailFile):
            yield item
            continue
        try:
            status = os.stat(item)
            if (status.st_dev, status.st_ino) not in visited:
                visited.add((status.st_dev, status.st_ino))
                pending += reversed(_entries(item))
        except OSError as error:
            yield MailFile(item, problem=error.strerror or str(error))


def _entries(folder: str) -> list[str | MailFile]:
    """A folder's files, and the paths of its subfolders."""
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: natural_order(entry.name))
    is_maildir = any(entry.name in ("cur", "new") and os.path.isdir(entry.path) for entry in entries)
    in_maildir = _is_maildir_part(folder)
    found: list[str | MailFile] = []
    for entry in entries:
        name = entry.name
        if entry.is_symlink() and not os.path.exists(entry.path):
            found.append(MailFile(entry.path, problem="the link leads nowhere"))
        elif entry.is_dir():
            if not INDEX_FOLDERS.fullmatch(name) and not (is_maildir and name in ("tmp", "sieve")):
                found.append(entry.path)
        elif entry.is_file() and not name.startswith("."):
            if name.lower().endswith(".eml"):
                found.append(MailFile(entry.path, True, in_maildir))
            elif not BOOKKEEPING.fullmatch(name):
                found.append(MailFile(entry.path, in_maildir, in_maildir))
    return found


def _is_maildir_part(folder: str) -> bool:
    parent, name = os.path.split(os.path.abspath(folder))
    siblings = {"cur": ("new", "tmp"), "new": ("cur", "tmp")}.get(name, ())
    return name == "cur" or any(os.path.isdir(os.path.join(parent, sibling)) for sibling in siblings)


def natural_order(name: str) -> tuple[list[str | int], str]:
    return [int(piece) if index % 2 else piece for index, piece in enumerate(_NUMBER.split(name))], name
