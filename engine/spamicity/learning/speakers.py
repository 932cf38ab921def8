"""The one name under which the ledger keeps a user."""

from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import blake2b

from spamicity.errors import SpamicityError
from spamicity.learning.intake import derive_labels
from spamicity.printable import printable
from spamicity.settings.schema import Settings
from spamicity.store.ledger.connection import Ledger, ledger_path, open_ledger
from spamicity.store.ledger.statements import respell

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


@contextmanager
def site_ledger(settings: Settings) -> Iterator[Ledger]:
    """The ledger, with its users named as today's `policy.user_domain` and aliases name them."""
    policy = settings.policy
    rules = repr((sorted(policy.aliases.items()), policy.recipient_delimiter, policy.user_domain))
    naming = blake2b(rules.encode(), digest_size=16).hexdigest()
    with open_ledger(ledger_path(settings.state_dir)) as ledger:
        if settings.site.database:
            ledger.share_as(settings.site.host_name)
        if ledger.note("naming") != naming:
            with ledger.transaction():
                respell(ledger, lambda name: printable(policy.user_of(name)) or name)
                derive_labels(ledger)
                ledger.set_note("naming", naming)
        yield ledger
