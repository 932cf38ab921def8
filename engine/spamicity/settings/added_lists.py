"""The entries of `spamicity allow` and `spamicity deny` as the mail path reads them: a file derived from the ledger.

Its lines are a checksum of the rest, a summary, and then one for each owner of entries: the site, a domain or a user.
An owner's line is parsed when a mail first needs it, so a change costs the engine little however many users have some.
"""

import json
import math
import os
import stat
import time
from collections.abc import Iterable, Mapping, Sequence
from ipaddress import ip_network
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from spamicity.settings.lists import AddressPatterns, Networks

FILE_NAME = "lists"
SITE = ""  # as an owner
CLIENT, ENVELOPE, VERIFIED, ENVELOPE_OR_FROM = "client", "sender", "verified sender", "sender or from"  # forms
LOST_WARNING = "the entries of `allow` and `deny` cannot be read, so no mail is refused or held"
_FORMAT = b"spamicity lists 1"
_WIDEST_PREFIX = {4: 8, 6: 16}


class Added(NamedTuple):
    entry: str  # a pattern or a network
    allows: bool
    form: str  # what of a mail it is matched against
    until: float | None
    by: str


class OwnersLists(NamedTuple):
    """One owner's entries that are in force."""

    allowed_clients: Networks
    denied_clients: Networks
    verified_senders: AddressPatterns
    allowed_senders: AddressPatterns
    denied_senders: AddressPatterns  # of the envelope or of From
    added_by: Mapping[str, str]
    until: float  # when the first of them expires


def is_too_wide(entry: str) -> bool:
    """It covers nearly all mail."""
    if "@" not in entry:
        return (network := ip_network(entry)).prefixlen < _WIDEST_PREFIX[network.version]
    name, _, domain = entry.rpartition("@")
    return "*" in name and "*" in domain and sum(map(str.isalnum, entry)) < 2


def encoded(entries: Mapping[str, Sequence[Added]], source: str) -> bytes:
    """Each owner's entries are in the order in which they were added. `source` names the state of the ledger."""
    forms: dict[str, float] = {}
    for added in (added for each in entries.values() for added in each):
        forms[added.form] = max(forms.get(added.form, 0), added.until or math.inf)
    lines = [json.dumps({"source": source, "forms": forms})]
    lines += (f"{owner}\t{json.dumps(each)}" for owner, each in entries.items())
    body = "\n".join(lines).encode()
    return b"%b %08x\n%b" % (_FORMAT, crc32(body), body)


class AddedLists:
    """Looks at the file whenever it is used, unless it `is_watched`: then whoever watches it calls `refresh`."""

    def __init__(self, state_dir: Path | None = None) -> None:
        self.state_dir = state_dir
        self.is_watched = state_dir is None
        self.source = ""
        self._path = f"{state_dir}/{FILE_NAME}"
        self._seen: tuple[int, ...] = ()
        self._is_lost = self._has_users = False
        self._forms: dict[str, float] = {}  # until when some entry has each
        self._lines: dict[str, str] = {}
        self._parsed: dict[str, OwnersLists] = {}

    def __reduce__(self) -> tuple[type, tuple[Path | None]]:
        return AddedLists, (self.state_dir,)

    def of(self, owner: str) -> OwnersLists | None:
        if not self.is_watched:
            self.refresh()
        if owner not in self._lines:
            return None
        now = time.time()
        if not (lists := self._parsed.get(owner)) or now >= lists.until:
            lists = self._parsed[owner] = _in_force(map(Added._make, json.loads(self._lines[owner])), now)
        return lists if lists.added_by else None

    def has_users(self) -> bool:
        """Or domains."""
        if not self.is_watched:
            self.refresh()
        return self._has_users

    def has_form(self, form: str) -> bool:
        if not self.is_watched:
            self.refresh()
        return form in self._forms and time.time() < self._forms[form]

    def is_lost(self) -> bool:
        """Then any mail might be allowed. The entries that were last read stay."""
        if not self.is_watched:
            self.refresh()
        return self._is_lost

    def expect(self) -> None:
        """The ledger has entries, so a file that is missing has been lost."""
        self.refresh()
        self._is_lost |= not self._seen

    def refresh(self) -> None:
        try:
            status = os.lstat(self._path)
        except OSError:
            self._is_lost |= bool(self._seen)  # it is emptied, but never removed
            self._seen = ()
            return
        if (seen := (status.st_ino, status.st_size, status.st_ctime_ns)) != self._seen or self._is_lost:
            self._seen = seen
            try:
                self._read()
                self._is_lost = False
            except (OSError, ValueError):
                self._is_lost = True

    def _read(self) -> None:
        with open(os.open(self._path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
            content = file.read() if stat.S_ISREG(os.fstat(file.fileno()).st_mode) else b""
        head, _, body = content.partition(b"\n")
        if head != b"%b %08x" % (_FORMAT, crc32(body)):
            raise ValueError("damaged")
        first, *lines = body.decode().split("\n")
        summary = json.loads(first)
        self._lines, self._parsed = dict(line.split("\t", 1) for line in lines), {}
        self.source, self._forms = summary["source"], summary["forms"]
        self._has_users = len(self._lines) > (SITE in self._lines)


def _in_force(entries: Iterable[Added], now: float) -> OwnersLists:
    """Of an entry that is in both lists, the later counts while it lasts."""
    live = {added.entry: added for added in entries if added.until is None or now < added.until}.values()

    def having(allows: bool, form: str) -> list[str]:
        return [added.entry for added in live if added.allows == allows and added.form == form]

    return OwnersLists(
        Networks(map(ip_network, having(True, CLIENT))),
        Networks(map(ip_network, having(False, CLIENT))),
        AddressPatterns(having(True, VERIFIED)),
        AddressPatterns(having(True, ENVELOPE)),
        AddressPatterns(having(False, ENVELOPE_OR_FROM)),
        {added.entry: added.by for added in live},
        min((added.until for added in live if added.until), default=math.inf),
    )
