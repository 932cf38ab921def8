"""What greylisting remembers: since when each mail and each sender has waited, and which senders have come back.

Neither the client nor the recipients are part of any key, since a retry may come from another address of a pool, and
for other recipients.
"""

import math
from hashlib import blake2b
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.policy.envelope import Envelope
from spamicity.settings.addresses import split
from spamicity.settings.policy import Policy
from spamicity.store.traffic.memory import TrafficMemory
from spamicity.store.traffic.table import Note

WAITING, ADMITTED = "greylist-waiting", "greylist-admitted"  # two kinds, so that a flood drives out no admission

_DAY = 86400
_WAITING_SECONDS = 5 * _DAY  # after which senders give up
_ADMITTED_DAYS = 36  # after its latest doubtful mail, so that a monthly newsletter waits only once
# At two notes each, a host takes more than a day to fill the memory. So no flood drives out a note before its retry.
_DEFERRALS_A_SECOND, _DEFERRALS_AT_ONCE = 4, 10_000
_OF_TRIAL = "trial"


class Keys(NamedTuple):
    """Hashes. A retry need only share one of them with the first attempt."""

    mail: str
    sender: str


def keys_of(policy: Policy, envelope: Envelope) -> Keys:
    """VERP, BATV and SRS change the envelope sender, but not the domain that it first had."""
    domain = split(envelope.sender)[1]
    first_domain = split(policy.deny_spellings_of(envelope.sender)[-1])[1] if "=" in envelope.sender else domain
    pool = ".".join(first_domain.split(".")[-2:])  # each server of a pool may have a subdomain for its bounces
    author = policy.spellings_of(envelope.authors[0])[-1] if envelope.authors else ""
    verified = split(envelope.verified_from)[1] or (domain if "spf-pass" in envelope.signals else "")
    sender = _hashed("verified", verified) if verified else _hashed("claimed", pool, author)
    return Keys(_hashed("mail", pool, author, envelope.message_id), sender)


def _hashed(*parts: str) -> str:
    return blake2b("\0".join(parts).encode(errors="replace"), digest_size=12).hexdigest()


class Greylist:
    """A trial's notes count only in a trial. Every method raises if the memory has a fault."""

    def __init__(self, memory: TrafficMemory) -> None:
        self._memory = memory
        self._spent_until = 0.0  # the time by which the deferrals so far are paid for

    def waited(self, key: str, is_trial: bool = False) -> float | None:
        """Seconds since its first deferral on any host. None if it has had none."""
        notes = self._memory.read(WAITING, key)
        times = [time for part, time in notes.items() if is_trial or not part.startswith(_OF_TRIAL)]
        return self._memory.now() - min(times) / 1000 if times else None

    def defer(self, keys: Keys, is_trial: bool, waited: float | None = None) -> bool:
        """False if there is no room for it. A mail whose sender has already `waited` joins in that wait."""
        if self._memory.is_failing:
            raise SpamicityError("a deferral cannot be written down, so the mail might have to wait twice")
        now = self._memory.now()
        spent_until = max(self._spent_until, now) + 1 / _DEFERRALS_A_SECOND
        if spent_until > now + _DEFERRALS_AT_ONCE / _DEFERRALS_A_SECOND:
            return False
        self._spent_until = spent_until
        since = now - (waited or 0)
        time = int(since * 1000)
        part = f"{_OF_TRIAL * is_trial}{time}"  # a note of its own, since merging keeps the greater value
        for key in keys if waited is None else (keys.mail,):
            self._memory.write(Note(WAITING, key, part, time, math.ceil(since + _WAITING_SECONDS)))
        return True

    def is_admitted(self, sender: str, is_trial: bool) -> bool:
        parts = self._memory.read(ADMITTED, sender)
        return "" in parts or (is_trial and _OF_TRIAL in parts)

    def admit(self, sender: str, is_trial: bool = False) -> None:
        """Writes at most once a day for each sender."""
        part, today = _OF_TRIAL * is_trial, int(self._memory.now() // _DAY)
        if self._memory.read(ADMITTED, sender).get(part, 0) < today:
            self._memory.write(Note(ADMITTED, sender, part, today, (today + 1 + _ADMITTED_DAYS) * _DAY))
