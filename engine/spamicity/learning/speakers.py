"""The one name under which the ledger keeps a user."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from hashlib import blake2b

from spamicity.errors import SpamicityError
from spamicity.learning.intake import derive_labels
from spamicity.printable import printable
from spamicity.settings.schema import Policy, Settings
from spamicity.store.ledger.connection import Ledger, ledger_path, open_ledger
from spamicity.store.ledger.statements import ADMINISTRATOR, TRAPS, respell
from spamicity.store.ledger.traps import is_misnamed

MOST_NAME_BYTES = 160  # it has to fit in the name of a file in the inbox


def user_named(settings: Settings, given: str) -> str:
    """From an address, an alias or a login. Raises SpamicityError for what can be none of them."""
    user = settings.policy.user_of(given)
    if user == TRAPS or not user.partition("@")[0] or not user.isprintable() or len(user.encode()) > MOST_NAME_BYTES:
        shown = printable(given[:MOST_NAME_BYTES])
        raise SpamicityError(f"'{shown}' is not a user; give an address or a login of at most {MOST_NAME_BYTES} bytes")
    return user


def speaker_named(settings: Settings, given: str) -> str:
    """A user or the traps, for showing or erasing what they said."""
    return TRAPS if given == TRAPS else user_named(settings, given)


def spelled(policy: Policy, named: str) -> str:
    """Today's name of whoever made a statement under that one."""
    return named if named in (ADMINISTRATOR, TRAPS) else printable(policy.user_of(named)) or named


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
        # A release without traps takes them for a login, and may have added the domain.
        if ledger.note("naming") != naming or is_misnamed(ledger):
            with ledger.transaction():
                respell(ledger, partial(spelled, policy))
                derive_labels(ledger)
                ledger.set_note("naming", naming)
        yield ledger
