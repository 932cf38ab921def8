"""Keeps the place of this host's retrains among the site's. They have no network, so they ask for it here."""

from spamicity.errors import SpamicityError
from spamicity.learning.speakers import site_ledger
from spamicity.protocol.wire import Buffer, Fields
from spamicity.settings.schema import Settings
from spamicity.site.exchange import Request
from spamicity.site.turns import Turn, turn_of
from spamicity.store.ledger import sharing
from spamicity.store.models import ModelStore
from spamicity.store.retrain_marks import marks, remove_mark
from spamicity.store.site import retrains, statements
from spamicity.store.site.connection import Database


def keep_places(settings: Settings, database: Database) -> None:
    """Of the retrains that still run. One that was killed gives way at once."""
    for token, is_running in marks(settings.state_dir).items():
        if is_running:
            retrains.renew(database, [token])
        else:
            retrains.end(database, token)
            remove_mark(settings.state_dir, token)


def _enter(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    is_nightly, reads_mailboxes = bool(given.get("is_nightly")), bool(given.get("reads_mailboxes"))
    retrains.enter(database, _token(given), settings.site.host_name, is_nightly, reads_mailboxes)
    return {}, b""


def _lag(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    """`unread` falls to 0 as this host reads the statements up to `target`, by default all that there are now."""
    with site_ledger(settings) as ledger:
        position, unsent = sharing.position_in_site(ledger), sharing.count_unsent(ledger)
    head = statements.head_of(database, (position or sharing.Position()).witness)
    target = min(asked, head.witness.number) if isinstance(asked := given.get("target"), int) else head.witness.number
    has_joined = position and head.is_continued and ModelStore(settings.state_dir).journal() is not None
    unread = sum(max(target - read, 0) for read in position.read) if position and has_joined else 2 * target + 1
    return {"target": target, "unread": unread, "unsent": unsent}, b""


def _turn(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    _enter(settings, database, given, body)  # the database may have been down, or been restored
    with database.transaction():
        (own, *others), now = retrains.queue_up(database, _token(given))
        if (turn := turn_of(own, others, now)) == Turn():
            retrains.begin(database, own.token)
    return turn._asdict(), b""


def _end(settings: Settings, database: Database, given: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    retrains.end(database, _token(given), bool(given.get("has_trained")))
    return {}, b""


def _token(given: Fields) -> str:
    if not (isinstance(token := given.get("token"), str) and token.isalnum() and len(token) <= 64):
        raise SpamicityError("the request names no retrain")
    return token


REQUESTS = {
    "retrain enter": Request(_enter),
    "retrain lag": Request(_lag),
    "retrain turn": Request(_turn),
    "retrain end": Request(_end),
}
