"""Gives learned mail what another host saw of its SMTP session. No report waits for that.

A mail is looked for in the site's log when it reaches the ledger, and in the ledger when its entry reaches the site's
log. So whichever comes later finds the other. The statements' exchange passes the result on.
"""

from spamicity.learning.speakers import site_ledger
from spamicity.settings.schema import Settings
from spamicity.signals.session import session_signals_among
from spamicity.store.ledger import sessions
from spamicity.store.site.connection import Database
from spamicity.store.site.verdict_search import session_signals

MAILS = 2000  # at a time


def fill_sessions(settings: Settings, database: Database, just_sent: list[bytes]) -> bool:
    """`just_sent` are the identities of up to MAILS entries. True if more mail is waiting."""
    with site_ledger(settings) as ledger:
        new = sessions.not_looked_up(ledger, MAILS)
        wanted = sessions.without_session(ledger, [*new.values(), *just_sent]) if new or just_sent else []
        found = session_signals(database, wanted) if wanted else {}
        if new or found:
            with ledger.transaction():
                known = {identity: session_signals_among(names) for identity, names in found.items()}
                sessions.set_sessions(ledger, known)
                if new:
                    sessions.set_looked_up(ledger, max(new))
    return len(new) == MAILS
