"""Remembers the mail that leaves the site, so that its bounces are known. Imported only for senders.backscatter."""

import logging
import math
import re
import time
from functools import lru_cache
from pathlib import Path

from spamicity.mail.limits import MAX_HEADER_BYTES
from spamicity.mail.message_ids import id_by_queue, id_in
from spamicity.mail.mime.fields import Field, first_values, split_head
from spamicity.policy.traffic.sent_mail import SentMail
from spamicity.senders.addresses import addresses_in
from spamicity.settings.policy import Policy
from spamicity.store.background import RareWarnings
from spamicity.store.traffic.memory import TrafficMemory
from spamicity_milter.actions import Mta
from spamicity_milter.mail import Mail

_RENEWAL_SECONDS = 600
_MAX_FROM_BYTES = 1000

_warnings = RareWarnings(logging.getLogger(__name__))


class Outbox:
    def __init__(self, state_dir: Path) -> None:
        self._sent = SentMail(TrafficMemory(state_dir, gather_seconds=0))  # a bounce may come at once
        self._named: dict[str, float] = {}  # when each server's name was last written

    def note(self, mta: Mta, mail: Mail, policy: Policy) -> None:
        """Before the verdict, whatever that will be: mail that is held or refused can still be released."""
        try:
            server = mta.macro("j")
            if time.monotonic() > self._named.get(server, -math.inf) + _RENEWAL_SECONDS:
                self._sent.remember_server(server)
                self._named[server] = time.monotonic()
            if mail.login:
                self._remember(mta, mail, server, policy)
        except Exception as error:
            _warnings.warn(f"cannot remember the id of a sent mail: {error}")

    def _remember(self, mta: Mta, mail: Mail, server: str, policy: Policy) -> None:
        """Postfix shows the id that it adds as a field, and Sendmail as a macro."""
        start = bytes(mail.spool.start)
        fields = split_head(start, 0, len(start), MAX_HEADER_BYTES).fields
        values = first_values(fields)
        own_id = id_in(values.get(b"message-id", b"")) or id_in(mta.macro("{msg_id}").encode(errors="replace"))
        author = addresses_in(values.get(b"from", b"")[:_MAX_FROM_BYTES].decode(errors="replace"))[:1]
        senders = [] if _is_passed_on(mta, fields, server) else list(filter(None, [mail.sender, *author]))
        for each in (own_id or id_by_queue(mta.macro("i"), server), id_in(values.get(b"resent-message-id", b""))):
            if each:
                self._sent.remember(each, senders, policy)


def _is_passed_on(mta: Mta, fields: list[Field], server: str) -> bool:
    """As by a list or a Sieve script. A stranger then chose its id and its From."""
    arrival = re.compile(rb"(?is)\s*+from\s.*?\sby\s++%b\s" % re.escape(server.encode(errors="replace")))
    return not mta.macro("{auth_authen}") and any(
        name == b"delivered-to" or (name == b"received" and arrival.match(value)) for name, value in fields
    )


@lru_cache(maxsize=1)
def outbox_in(state_dir: Path) -> Outbox:
    return Outbox(state_dir)
