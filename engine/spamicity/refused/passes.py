"""A pass makes the engine accept one released mail, for its recipients. They can read it, so it fits no other."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.mail.smtp_addresses import comparable
from spamicity.readers import read_alone
from spamicity.refused.digest import Digest, digest_of, fields_in, hashed, split_message
from spamicity.settings.policy import Policy
from spamicity.settings.schema import Settings
from spamicity.store.passes import PASS_SECONDS, Passes

# A mail that took a reader too long to hash would get milter.on_error, which may be to accept it.
_MAX_HEAD_BYTES = 512 << 10
_ADDED_BYTES = 64 << 10  # by servers and milters; breaking long lines adds a hundredth more


class Shown(NamedTuple):
    """A valid pass, and the mail that came with it."""

    secret: str
    in_transit: bool
    issued_for: Digest
    recipients: list[str]  # hashes of the names of those for whom it was issued
    mail: Digest
    marked_ham: bool  # by the milter, which takes out any such mark that a sender wrote


def issue_pass(
    settings: Settings, message: bytes, to: Sequence[str], is_ours: bool = False
) -> AbstractContextManager[str]:
    """Gives the secret. Hand the mail over inside the block. A mail that we wrote ourselves needs no reader."""
    recipients = sorted({name for address in to for name in _names_of(address, settings.policy)})
    digest = digest_of(message) if is_ours else read_alone(lambda raw, careful: digest_of(raw), message)
    terms = {"mail": digest._asdict(), "recipients": recipients, "size": len(message)}
    return Passes(settings.state_dir).issued(terms)


def checked_terms(given: Any) -> object:
    """Of a pass that another host issued. Raises ValueError."""
    match given:
        case {
            "mail": {"bodies": list(bodies), "fields": dict(fields), "domains": list(domains)},
            "recipients": list(recipients),
            "size": int(size),
        } if 0 <= size < 1 << 40 and all(
            isinstance(each, str) for each in (*bodies, *fields.values(), *domains, *recipients)
        ):
            return {"mail": Digest(bodies, fields, domains)._asdict(), "recipients": recipients, "size": size}
    raise ValueError("its terms are not valid")


def shown_with(state_dir: Path, secret: str, message: bytes) -> Shown | None:
    """The slow half of the check, for a reader. A made-up secret costs no hashing."""
    if not (found := Passes(state_dir).find(secret)):
        return None
    try:
        issued_for, recipients = Digest(**found.terms["mail"]), found.terms["recipients"]
        most_bytes = found.terms["size"] * 1.01 + _ADDED_BYTES
    except (TypeError, KeyError):
        return None
    if len(message) > most_bytes or len(head := split_message(message)[0]) > _MAX_HEAD_BYTES:
        return None
    fields = fields_in(head)
    marked_ham = b"x-spam-flag" not in fields and fields.get(b"x-spam-status", [b""])[0].strip().startswith(b"No,")
    return Shown(secret, found.in_transit, issued_for, recipients, digest_of(message), marked_ham)


class PassCheck:
    """Remembers each released mail as the milter first saw it.

    A site's maps and other milters can rewrite any header field of a mail that comes in. But until the mail server has
    taken the mail, nobody else knows its secret. So the fields that the milter sees then are the ones to hold it to.
    """

    def __init__(self) -> None:
        self._arrived: dict[str, tuple[float, Digest]] = {}

    def honours(self, shown: Shown, origin: str, recipients: Sequence[str], policy: Policy) -> bool:
        if not (shown.issued_for.has_body_of(shown.mail) and _is_for(shown, origin, recipients, policy)):
            return False
        if shown.secret in self._arrived:
            # Sendmail completes addresses only as it delivers.
            return self._arrived[shown.secret][1].has_fields_of(shown.mail, completed=origin != "milter")
        if shown.in_transit and origin == "milter":
            now = time.monotonic()
            self._arrived = {secret: each for secret, each in self._arrived.items() if now - each[0] < PASS_SECONDS}
            self._arrived[shown.secret] = now, shown.mail
            return True
        return shown.issued_for.has_fields_of(shown.mail, completed=True)


def _is_for(shown: Shown, origin: str, recipients: Sequence[str], policy: Policy) -> bool:
    named = set(shown.recipients)
    if recipients and all(named.intersection(_names_of(address, policy)) for address in recipients):
        return True
    # At delivery, aliases may have led to any user. The milter has checked the recipients by then.
    at_delivery = origin == "spamd" or (origin != "milter" and not recipients)
    return at_delivery and shown.marked_ham


def _names_of(address: str, policy: Policy) -> list[str]:
    return [hashed(name.encode()) for name in policy.route_of(comparable(address))]
