"""Sends a found mail to the mail server anew: with a pass, and under a claim that is on the disk first."""

import re
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from email.utils import formatdate
from secrets import token_hex
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.policy.judgement import RESULT_HEADERS
from spamicity.refused.digest import fields_in, split_message
from spamicity.refused.finding import Found
from spamicity.refused.passes import issue_pass
from spamicity.refused.site_record import SiteRecord
from spamicity.refused.submission import NoAnswer, NotTaken, submitting
from spamicity.senders.results import HEADER, claims
from spamicity.settings.schema import Settings
from spamicity.store.passes import PASS_FIELD
from spamicity.store.releases import BeingReleased, Releases

_LEFT_TO_THE_MILTER = 10  # fields, which it removes from any mail
_HEAD = re.compile(rb"(?>(?!\r?\n).*+\n)*+")
_MAY_BE_FORGED = re.compile(
    rb"(?im)^(%b)[ \t]*+:(.*+\n(?>[ \t].*+\n)*+)" % "|".join([*RESULT_HEADERS, HEADER]).encode()
)


class OutcomeUnknown(SpamicityError):
    """The mail server may have taken the mail, or may not."""


def outcome_unknown(name: str, recipients: Sequence[str], cause: str) -> OutcomeUnknown:
    return OutcomeUnknown(
        f"it is unknown whether {name} was released to {', '.join(recipients)}: {cause}. Look in the mail server's "
        'log. If the mail did not arrive, repeat the release with --again, or press "Send again" on the page'
    )


class Sent(NamedTuple):
    recipients: list[str]  # for whom the mail server took it
    refused: dict[str, str]  # the others, with its reply
    queue_id: str = ""


def send_anew(
    settings: Settings, mail: Found, noted_as: str, to: Sequence[str], known: Sequence[str], site: SiteRecord
) -> Sent:
    """The caller holds the mail's lock, and has allowed for the `known` attempts."""
    server, releases = settings.kept.release_to, Releases(settings.state_dir)
    message = _missing_fields(mail) + _without_forgeries(settings, mail.message).removesuffix(b"\n") + b"\n"
    message = re.sub(rb"\r?\n", b"\r\n", message)
    claim = None
    try:
        with ExitStack() as stack:
            secret = stack.enter_context(issue_pass(settings, message, to))
            site.share_pass(secret)
            smtp = stack.enter_context(submitting(server, message))
            refused = smtp.address(mail.sender, to)
            if not (taken := [recipient for recipient in to if recipient not in refused]):
                return Sent([], refused)
            claim = releases.claim(noted_as, taken)
            if not site.claim(noted_as, claim.stem, known):
                releases.withdraw(claim)
                raise BeingReleased(f"{mail.name} is being released right now, by another host that has this copy")
            queue_id = smtp.send(b"%b%b (was %b)\r\n" % (PASS_FIELD, secret.encode(), mail.name.encode()))
    except NoAnswer as error:
        raise outcome_unknown(mail.name, taken, f"{server} got the mail and did not confirm it ({error})") from error
    except NotTaken as error:
        if claim:
            releases.withdraw(claim)
        raise SpamicityError(f"cannot release {mail.name} through {server} (kept.release_to): {error}") from error
    except BeingReleased:
        raise
    except SpamicityError as error:
        raise SpamicityError(f"cannot release {mail.name}, and nothing was sent: {error}") from error
    with suppress(SpamicityError):  # the mail has gone, and the claim that stays still guards it
        releases.confirm(claim, queue_id)
    return Sent(taken, refused, queue_id)


def _without_forgeries(settings: Settings, message: bytes) -> bytes:
    """The milter would take these fields out, but only so many, and the mail may have been held for having more."""
    head = _HEAD.match(message)
    end, own_id = head.end() if head else 0, settings.senders.authserv_id or socket.gethostname().lower()

    def kept(field: re.Match[bytes]) -> bytes:
        is_results = field[1].lower() == HEADER.lower().encode()
        return field[0] if is_results and not (settings.senders.verify and claims(field[2], own_id)) else b""

    cleaned, found = _MAY_BE_FORGED.subn(kept, message[:end])
    return cleaned + message[end:] if found > _LEFT_TO_THE_MILTER else message


def _missing_fields(mail: Found) -> bytes:
    """Those that the mail server would add. If the pass left room for them, a recipient could write her own."""
    present = fields_in(split_message(mail.message)[0])
    stamp = time.strftime("%Y%m%d%H%M%S", time.gmtime(mail.arrived))
    values = {
        "From": f"<{mail.sender}>" if mail.sender else "MAILER-DAEMON",
        "Date": formatdate(mail.arrived, localtime=True),
        "Message-ID": f"<{stamp}.{token_hex(6).upper()}@{socket.gethostname()}>",  # a form that identities leave out
    }
    if any(name.startswith(b"resent-") for name in present):
        values |= {f"Resent-{name}": value for name, value in values.items()}
    lines = [f"{name}: {value}\n" for name, value in values.items() if name.lower().encode() not in present]
    return "".join(lines).encode(errors="surrogateescape")
