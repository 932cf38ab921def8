"""Delivers a refused or held mail after all.

It goes to the mail server anew, with a pass that makes the engine accept it, and so arrives unmarked. Merely let go
from the hold queue, it would keep its spam headers and be filed as junk.
"""

import re
import smtplib
import socket
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.protocol.sockets import connect_unix
from spamicity.refused.finding import Found, find_mail
from spamicity.refused.hold_queue import HoldQueue
from spamicity.settings.address import Address, TcpAddress
from spamicity.settings.schema import Settings
from spamicity.store.kept import PASS_FIELD, KeptMail

SMTP_SECONDS = 60
_MARKED_AS_SPAM = re.compile(rb"(?:[^\r\n].*+\n)*?X-Spam-Flag: YES")


class AlreadyReleased(SpamicityError):
    """Every recipient has had the mail."""


class Release(NamedTuple):
    recipients: list[str]  # for whom the mail server took it
    refused: dict[str, str]  # the others, with its reply
    remark: str = ""


def release(settings: Settings, wanted: str, to: Sequence[str] = ()) -> Release:
    """To the recipients who have not had it yet, or to the addresses in `to`."""
    mail, kept, queue = (
        find_mail(settings, wanted),
        KeptMail(settings.state_dir),
        HoldQueue(settings.kept.postfix_config),
    )
    if not mail.whole:
        raise SpamicityError(f"{mail.name} was too large to keep whole; ask <{mail.sender}> to send it again")
    if not (to or mail.is_copy or _MARKED_AS_SPAM.match(mail.message)):  # what else held it would hold it again
        queue.let_go(mail.held_as)
        return Release(list(mail.recipients), {})
    served = kept.released_to(mail.name) if mail.is_copy else []
    waiting = [recipient for recipient in dict.fromkeys(mail.recipients) if recipient not in served]
    if not (to or waiting or mail.held_as):
        raise AlreadyReleased(f"{mail.name} has been released already")
    taken, refused = _submit(settings.kept.release_to, mail, to or waiting, kept) if to or waiting else ([], {})
    if mail.is_copy and taken:
        kept.note_release(mail.name, [*served, *taken])
    return Release(taken, refused, _settle_original(mail, queue, all_served=set(waiting) <= set(taken)))


def _settle_original(mail: Found, queue: HoldQueue, all_served: bool) -> str:
    if mail.held_as and all_served:
        queue.delete(mail.held_as)
        return "The original is deleted from the hold queue."
    if mail.held_as:
        return "The original stays on hold, for the other recipients."
    if mail.maybe_held:
        return f"The original stays in quarantine. For Postfix, `spamicity release {mail.name}` as root deletes it."
    return ""


def _submit(server: Address, mail: Found, to: Sequence[str], kept: KeptMail) -> tuple[list[str], dict[str, str]]:
    field = b"%b%b (was %b)\n" % (PASS_FIELD, kept.new_pass().encode(), mail.name.encode())
    message = re.sub(rb"\r?\n", b"\r\n", field + mail.message)
    try:
        with closing(smtplib.SMTP(local_hostname="[127.0.0.1]")) as smtp:
            smtp.sock = _connect(server)
            _expect(220, smtp.getreply(), "the connection")
            _expect(250, smtp.ehlo(), "EHLO")
            smtp.command_encoding = "utf-8"
            options = {
                "BODY=8BITMIME": smtp.has_extn("8bitmime") and not message.isascii(),
                "SMTPUTF8": smtp.has_extn("smtputf8") and not "".join([mail.sender, *to]).isascii(),
            }
            sender = " ".join([f"FROM:<{mail.sender}>", *filter(options.get, options)])
            _expect(250, smtp.docmd("MAIL", sender), "the sender")
            replies = {recipient: smtp.docmd("RCPT", f"TO:<{recipient}>") for recipient in to}
            refused = {recipient: _text(reply) for recipient, reply in replies.items() if reply[0] // 100 != 2}
            if taken := [recipient for recipient in replies if recipient not in refused]:
                _expect(250, smtp.data(message), "the message")
            with suppress(OSError):
                smtp.quit()
    except (OSError, ValueError) as error:  # the second for a line break in an address
        raise SpamicityError(f"cannot release {mail.name} through {server} (kept.release_to): {error}") from error
    return taken, refused


def _connect(server: Address) -> socket.socket:
    if isinstance(server, TcpAddress):
        return socket.create_connection((server.host, server.port), SMTP_SECONDS)
    return connect_unix(server.path, SMTP_SECONDS)


def _expect(code: int, reply: tuple[int, bytes], step: str) -> None:
    if reply[0] != code:
        raise smtplib.SMTPException(f"it refused {step}: {_text(reply)}")


def _text(reply: tuple[int, bytes]) -> str:
    return f"{reply[0]} {' '.join(reply[1].decode(errors='replace').split())}"
