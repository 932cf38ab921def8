"""Lists, reads and moves many users' mail through a running Dovecot."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mailboxes.doveadm_calls import USERS_A_CALL, Call, results
from spamicity.programs import ProgramError, find_program

INBOX = "INBOX"
_GUIDS_A_CALL = 200  # keeps the command line short
_FIELDS = ("user", "guid", "uid", "flags", "date.received.unixtime", "mailbox")
_BEFORE_TEXT = b"\ntext:\n"

Group = tuple[list[str], list[str]]  # some logins, and their guids


class Stored(NamedTuple):
    """A mail in a user's mailbox."""

    login: str
    guid: str  # which a move keeps
    uid: int
    flags: frozenset[str]
    received: int  # seconds since 1970
    mailbox: str  # for a mail in a virtual one, the real one

    @property
    def key(self) -> tuple[str, str]:
        return self.login, self.guid


class LiveMail:
    """`failures` has the users for whom something failed, with the cause. They are not asked about again."""

    def __init__(self, config: Path | None) -> None:
        if not (program := find_program("doveadm")):
            raise SpamicityError("doveadm is not installed; run this on the host that has the users' mail")
        self.doveadm = [program, *(["-c", str(config)] if config else [])]
        self.failures: dict[str, str] = {}

    def read(self, logins: Sequence[str], query: Sequence[str]) -> Iterator[tuple[Stored, bytes]]:
        """In the users' own folders, not in shared or public ones. It marks nothing as read."""
        seen = set()
        words = [" ".join([*_FIELDS, "text", "guid"]), *query]
        call = Call([*self.doveadm, "-f", "pager", "fetch"], logins, words, minds_errors=True)
        for mail, text in results([call], _Texts, self.failures):
            if (key := (mail.key, mail.mailbox)) not in seen:  # a virtual mailbox shows it again
                seen.add(key)
                yield mail, text

    def find(self, mailbox: str, wanted: Iterable[tuple[str, str]]) -> dict[tuple[str, str], Stored]:
        """Those of these pairs of a login and a guid that are in that mailbox now."""
        pairs = set(wanted)
        return {mail.key: mail for mail in self._listed(mailbox, _in_groups(pairs)) if mail.key in pairs}

    def mailboxes(self, logins: Sequence[str]) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        call = Call([*self.doveadm, "-f", "tab", "mailbox", "list"], logins, [])
        for login, *_, name in results([call], _Rows, self.failures):
            found.setdefault(login, []).append(name)
        return found

    def create(self, logins: Sequence[str], mailbox: str) -> None:
        """And subscribes to it, or most clients would not show it. If that fails, a move will say why."""
        call = Call([*self.doveadm, "mailbox", "create"], logins, ["-s", "--", mailbox])
        list(results([call], _Rows, dict(self.failures)))

    def move(self, source: str, target: str, wanted: Iterable[tuple[str, str]], only: Sequence[str] = ()) -> None:
        """Each keeps its flags and its date. Unlike a move through IMAP, this runs no Sieve script."""
        groups = list(_in_groups(pairs := set(wanted)))
        # A mail to several users may have one guid for all, and be wanted of only some of them.
        alone = {mail.login for mail in self._listed(source, groups) if mail.key not in pairs}
        groups = [([login for login in logins if login not in alone], guids) for logins, guids in groups]
        groups += [group for login in alone for group in _in_groups({pair for pair in pairs if pair[0] == login})]
        command, words = [*self.doveadm, "move"], ["--", target, "mailbox", source, *only]
        calls = (Call(command, logins, [*words, *_any_of(guids)]) for logins, guids in groups)
        list(results(calls, _Rows, self.failures))

    def _listed(self, mailbox: str, groups: Iterable[Group]) -> Iterator[Stored]:
        command, words = [*self.doveadm, "-f", "tab", "fetch"], [" ".join(_FIELDS), "mailbox", mailbox]
        calls = (Call(command, logins, [*words, *_any_of(guids)]) for logins, guids in groups)
        return (_stored(row[-len(_FIELDS) :]) for row in results(calls, _Rows, self.failures))


class _Rows:
    """Of a table, without its titles."""

    def __init__(self) -> None:
        self._output = bytearray()

    def __call__(self, piece: bytes) -> list[list[str]]:
        self._output += piece
        return [] if piece else [os.fsdecode(line).split("\t") for line in bytes(self._output).splitlines()[1:]]


class _Texts:
    """A mail's text ends where its guid comes again, which its sender cannot know."""

    def __init__(self) -> None:
        self._output, self._ending = bytearray(), _BEFORE_TEXT
        self._mail: Stored | None = None

    def __call__(self, piece: bytes) -> Iterator[tuple[Stored, bytes]]:
        searched = max(len(self._output) - len(self._ending), 0)
        self._output += piece
        while (at := self._output.find(self._ending, searched)) >= 0:
            before, searched = bytes(self._output[:at]), 0
            del self._output[: at + len(self._ending)]
            if self._mail:
                yield self._mail, before
                self._mail, self._ending = None, _BEFORE_TEXT
            else:
                lines = os.fsdecode(before).split("\n")[-len(_FIELDS) :]
                self._mail = _stored([line.partition(": ")[2] for line in lines])
                self._ending = os.fsencode(f"guid: {self._mail.guid}\n")


def _in_groups(pairs: set[tuple[str, str]]) -> Iterator[Group]:
    of_login: dict[str, list[str]] = {}
    for login, guid in sorted(pairs):
        of_login.setdefault(login, []).append(guid)
    logins: list[str] = []
    guids: list[str] = []
    for login, own in of_login.items():
        if logins and (len(logins) == USERS_A_CALL or len(guids) + len(own) > _GUIDS_A_CALL):
            yield logins, guids
            logins, guids = [], []
        while len(own) > _GUIDS_A_CALL:
            yield [login], own[:_GUIDS_A_CALL]
            own = own[_GUIDS_A_CALL:]
        logins, guids = [*logins, login], guids + own
    if logins:
        yield logins, guids


def _any_of(guids: Sequence[str]) -> list[str]:
    return ["(", *[word for guid in dict.fromkeys(guids) for word in ("or", "guid", guid)][1:], ")"]


def _stored(values: Sequence[str]) -> Stored:
    try:
        login, guid, uid, flags, received, mailbox = values
        return Stored(login, guid, int(uid), frozenset(flags.split()), int(received), mailbox)
    except ValueError:
        raise ProgramError("doveadm's answer makes no sense") from None
