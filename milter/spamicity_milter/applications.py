"""Names the site's own programs, which send without a login: by their address, or by their user on this machine."""

import pwd
import re
from contextlib import suppress

from spamicity.senders.addresses import ip_address_in, is_inside
from spamicity.senders.origin import is_relay
from spamicity.settings.schema import Settings
from spamicity_milter.actions import Mta
from spamicity_milter.mail import Mail

UNKNOWN_USER = "local:unknown"

# Postfix hides its own Received field from milters; docs/logins.md has the header check that repeats it as this one.
_USER_FIELD = re.compile(rb"X-Local-User: ?(\d{1,9}) (\w+)\r\n")
_INWARD_MAILERS = frozenset(("local", "virtual", "lmtp", "dovecot", "maildrop", "cyrusv2"))


class Application:
    """A client that may be one. A proxy or fetchmail has such an address too, but brings mail only for the site."""

    __slots__ = ("_is_certain", "_name")

    def __init__(self, name: str, is_certain: bool) -> None:
        self._name, self._is_certain = name, is_certain

    def note_recipient(self, mta: Mta, mail: Mail) -> None:
        if self._name and not mail.login and (self._is_certain or _goes_out(mta)):
            mail.login = self._name

    def note_end(self, mta: Mta, mail: Mail) -> None:
        if not (self._name or mail.login):
            mail.login = _local_user(mta, mail)


def application_at(settings: Settings, client: str, over_smtp: bool) -> Application | None:
    if not over_smtp:
        return Application("", True)
    if (address := ip_address_in(client)) is None or is_relay(address, settings.senders.relays):
        return None
    is_listed = settings.outgoing.clients.holding(address) is not None
    return Application(f"client:{address}", is_listed) if is_listed or is_inside(address) else None


def _goes_out(mta: Mta) -> bool:
    """`relay` takes mail to Postfix's own relay domains, but to Sendmail's smart host."""
    mailer = mta.macro("{rcpt_mailer}")
    return not (mailer in _INWARD_MAILERS or (mailer == "relay" and mta.macro("v").startswith("Postfix")))


def _local_user(mta: Mta, mail: Mail) -> str:
    """The field proves the user, since no program knows its mail's queue id. A sender is believed only if it is an
    account of this machine, so that making senders up gains a program nothing."""
    if (field := _USER_FIELD.match(mail.spool.start)) and field[2].decode() == mta.macro("i"):
        with suppress(KeyError):
            return f"local:{pwd.getpwuid(int(field[1])).pw_name.lower()}"
        return f"local:{int(field[1])}"
    user, _, domain = mail.sender.lower().partition("@")
    if domain in ("", "localhost") or f".{mta.macro('j').lower()}".endswith(f".{domain}"):
        with suppress(KeyError, ValueError):
            return f"local:{pwd.getpwnam(user).pw_name.lower()}"
    return UNKNOWN_USER
