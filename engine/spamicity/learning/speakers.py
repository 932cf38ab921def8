"""The name under which the ledger keeps a user."""

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.settings.schema import Settings

MOST_NAME_BYTES = 160  # it has to fit in the name of a file in the inbox


def user_named(settings: Settings, given: str) -> str:
    """From an address, an alias or a login. Raises SpamicityError for what can be none of them."""
    user = settings.policy.user_of(given)
    if not user.partition("@")[0] or not user.isprintable() or len(user.encode()) > MOST_NAME_BYTES:
        shown = printable(given[:MOST_NAME_BYTES])
        raise SpamicityError(f"'{shown}' is not a user; give an address or a login of at most {MOST_NAME_BYTES} bytes")
    return user


def names_of(user: str) -> tuple[str, str]:
    """With the login, which is all that Dovecot knows of a system user. Its reports count for the address too."""
    return user, user.rpartition("@")[0] or user
