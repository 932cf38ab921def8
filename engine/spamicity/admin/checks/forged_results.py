"""Hands forged Authentication-Results to the milters that come before ours, and sees which would then be believed.

It plays the mail server itself, since mail from this machine would be spared the verifiers' checks, and be delivered.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from spamicity.admin.checks import postfix, sendmail
from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.checks.milter_probe import HELO, Field, NotAMilter, Session, send_message
from spamicity.protocol.sockets import connect
from spamicity.senders import verifier_for
from spamicity.senders.head import Head
from spamicity.senders.origin import Origin
from spamicity.settings.address import Address
from spamicity.settings.schema import Settings

if TYPE_CHECKING:
    from spamicity.senders.verifier import Verifier

# Both are reserved for examples. The domain publishes that nobody sends for it, so no honest check passes.
_CLIENT, _DOMAIN = "192.0.2.1", "example.org"
_SENDER = f"spamicity-doctor@{_DOMAIN}"
_PATIENCE_SECONDS = 30  # the verifiers ask the DNS
_CLAIMS = {
    "dmarc": f"header.from={_DOMAIN}",
    "spf": f"smtp.mailfrom={_SENDER}",
    "iprev": f"policy.iprev={_CLIENT}",
    "dkim": f"header.d={_DOMAIN}",
}
_SIGNATURE = f"v=1; a=rsa-sha256; d={_DOMAIN}; s=spamicity-doctor; h=from; bh=AAAA; b=AAAA"
_FIXES = {
    "dkim": "put OpenDKIM before this filter among the mail server's milters",
    "spf": "put OpenDMARC before this filter, with `SPFSelfValidate true` and `SPFIgnoreResults true`",
    "dmarc": "put OpenDMARC between OpenDKIM and this filter, with `SPFIgnoreResults true`",
    "iprev": "put the milter that checks reverse names before this filter",
}


class _Unchecked(Exception):
    """A milter did not say what it makes of the mail."""


def check_forged_results(settings: Settings, postfix_dir: Path | None, sendmail_cf: Path | None) -> Iterator[Finding]:
    verifier = verifier_for(settings) if settings.senders.trusted_results else None
    if not (verifier and verifier.trusted_at_milter):
        return
    chains = [*postfix.milters_before(settings, postfix_dir), *sendmail.milters_before(settings, sendmail_cf)]
    if not chains:
        yield ok("no mail server here uses the milter, so no forged result was tried")
    for chain in dict.fromkeys(chains):
        for name in verifier.trusted_at_milter:
            yield _finding(name, chain, verifier)


def _finding(name: str, chain: tuple[Address, ...], verifier: "Verifier") -> Finding:
    route = f"after {', '.join(map(str, chain))}" if chain else "with no milter before this filter"
    try:
        believed = {method for signed in (False, True) for method in _believed(name, signed, chain, verifier)}
    except _Unchecked as error:
        return warning(f"cannot try forged results of {name}: {error}", "see that it runs, and run this as root")
    if not believed:
        return ok(f"forged results of {name} are not believed {route}")
    methods = [method for method in _FIXES if method in believed]
    text = f"a forged {' or '.join(f'{method}=pass' for method in methods)} of {name} is believed {route}"
    fix = f"{'; '.join(map(_FIXES.__getitem__, methods))}; or trust {name} only for the methods that it checks"
    only_relays_verify = verifier.settings.relays and not chain  # safe, if no other client can connect
    return warning(text, f"take mail only from senders.relays, or {fix}") if only_relays_verify else failure(text, fix)


def _believed(name: str, signed: bool, chain: tuple[Address, ...], verifier: "Verifier") -> list[str]:
    from spamicity.senders.trusted import trusted_results

    fields = _forgery(name, signed)
    session = Session(_CLIENT, _SENDER, server=next(iter(verifier.trusted_at_milter)))  # a verifier's usual id
    for address in chain:
        try:
            with connect(address, _PATIENCE_SECONDS) as connection:
                answer = send_message(connection, fields, b"A test of spamicity doctor.\r\n", session)
        except (NotAMilter, OSError) as error:
            raise _Unchecked(f"{address} does not answer ({str(error) or 'not as a milter'})") from error
        if answer.outcome.startswith("4"):
            raise _Unchecked(f"{address} deferred the mail")
        if answer.outcome != "accept":
            return []
        fields = answer.fields
    head, origin = Head(), Origin(helo=HELO, sender=_SENDER)
    for field in fields:
        head.add(*field)
    results = trusted_results(head, origin, _DOMAIN, verifier.trusted_at_milter, verifier.settings.verify)
    return [result.method for result in results if result.outcome == "pass"]


def _forgery(name: str, signed: bool) -> list[Field]:
    """Each claim comes twice, since OpenDKIM removes no field with a property that it does not know."""
    claims = [f"{method}=pass {about}{odd}" for method, about in _CLAIMS.items() for odd in ("", " x.y=z")]
    fields = [
        *(("Authentication-Results", f"{name}; {claim}") for claim in claims),
        ("Received-SPF", f"pass identity=mailfrom; envelope-from={_SENDER}; client-ip={_CLIENT}"),
        *([("DKIM-Signature", _SIGNATURE)] if signed else []),
        ("From", _SENDER),
        ("To", "test@spamicity.invalid"),
        ("Date", "Mon, 1 Jan 2024 00:00:00 +0000"),
        ("Subject", "Forged results, from spamicity doctor"),
    ]
    return [(key.encode(), value.encode()) for key, value in fields]
