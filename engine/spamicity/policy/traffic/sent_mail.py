"""What the site remembers of the mail that it sends: hashes of ids and senders, and its mail servers' names."""

import re
from collections.abc import Iterable, Sequence
from hashlib import blake2b

from spamicity.errors import SpamicityError
from spamicity.mail.message_ids import MessageId
from spamicity.settings.policy import Policy
from spamicity.store.traffic.memory import TrafficMemory
from spamicity.store.traffic.table import Note

REMEMBERED_SECONDS = 30 * 86400  # servers give up after about five days, and mail may be held here before that

_BOUNCING_SECONDS = 7 * 86400
_SENT, _SERVER = "sent", "server"
_OWN_NAME = re.compile(r"(?!localhost\b)[a-z0-9-]{1,63}(\.[a-z0-9-]{1,63})+")  # any spammer may be localhost


class SentMail:
    """Its methods raise as those of the memory do."""

    def __init__(self, memory: TrafficMemory) -> None:
        self._memory = memory

    def remember(self, message_id: MessageId, senders: Sequence[str], policy: Policy) -> None:
        """`senders` are those to whom its bounces may come."""
        for part in {_sender_hash(message_id, sender, policy) for sender in senders} or {""}:
            self._write(_SENT, _hash(message_id.key), part)

    def remember_server(self, name: str) -> None:
        if _OWN_NAME.fullmatch(name := name.lower()):
            self._write(_SERVER, name, "")

    def has(self, message_id: MessageId) -> bool:
        return bool(self._memory.read(_SENT, _hash(message_id.key)))

    def is_from(self, message_id: MessageId, senders: Iterable[str], policy: Policy) -> bool:
        """From each of them."""
        known = self._memory.read(_SENT, _hash(message_id.key))
        return all(_sender_hash(message_id, sender, policy) in known for sender in senders)

    def require_all(self) -> None:
        """Raises unless an id that is not here is sure not to be ours."""
        if why := self._memory.why_incomplete(_SENT, REMEMBERED_SECONDS, _BOUNCING_SECONDS):
            raise SpamicityError(f"the ids of some sent mail may be missing, since {why}")

    def has_server(self, name: str) -> bool:
        return bool(self._memory.read(_SERVER, name))

    def _write(self, kind: str, key: str, part: str) -> None:
        """Whole hours, so that the many copies of a list's mail change their note only once."""
        expires = int(self._memory.now()) // 3600 * 3600 + 3600 + REMEMBERED_SECONDS
        self._memory.write(Note(kind, key, part, 1, expires))


def _hash(text: bytes) -> str:
    return blake2b(text, digest_size=10).hexdigest()


def _sender_hash(message_id: MessageId, sender: str, policy: Policy) -> str:
    """Without the id, it cannot be searched for an address. The domain is left out, since servers rewrite it."""
    name = policy.spellings_of(sender)[-1].rpartition("@")[0]
    return _hash(b"%b %b" % (message_id.key, name.encode(errors="replace")))
