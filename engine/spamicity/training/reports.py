"""Learns and forgets single mails, with effect on the running engine."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

from spamicity.errors import SpamicityError
from spamicity.mail.limits import MAX_MESSAGE_BYTES
from spamicity.settings.schema import Settings
from spamicity.store import inbox
from spamicity.store.files import INBOX, is_owner, remove_drafts, require_owner
from spamicity.store.ledger import Record, ledger_path, open_ledger
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore, number_of
from spamicity.training.activation import correct, tell_engine
from spamicity.training.records import record_of

log = logging.getLogger(__name__)

Report = tuple[str, Sequence[Record]]  # spam, ham or forget, and the mail that it applies to


def teach(settings: Settings, kind: str, message: bytes) -> str:
    """Learns one message as spam or ham, or forgets it. It is on disk, and the engine told, when this returns.

    The outcome is added, moved, known, forgotten or unknown; or queued, for a user who may only use the inbox.
    """
    if is_owner(settings.state_dir):
        record = record_of(message, settings.policy.subject_prefix)
        (outcome,) = apply_reports(settings, [(kind, [record])]).keys() - {"expired"}
    else:
        inbox.leave(settings.state_dir, kind, message)
        outcome = "queued"
    tell_engine(settings)
    return outcome


def apply_reports(settings: Settings, reports: Iterable[Report]) -> Counter[str]:
    """Changes the ledger, then corrects the active model. Counts the outcomes."""
    require_owner(settings.state_dir)
    outcomes: Counter[str] = Counter()
    model_number = number_of(ModelStore(settings.state_dir).history()[-1])
    for kind, records in reports:
        with locked(settings.state_dir, "models"):
            outcomes += _record(settings, kind, records, model_number)
    with locked(settings.state_dir, "models"):
        return outcomes + _settle(settings)


def empty_inbox(settings: Settings) -> Counter[str]:
    """A file goes only once the ledger has it, so a crash at worst learns it twice, which changes nothing."""
    require_owner(settings.state_dir)
    outcomes: Counter[str] = Counter()
    with locked(settings.state_dir, "models"):
        left = inbox.waiting(settings.state_dir)
        model_number = number_of(ModelStore(settings.state_dir).history()[-1])
        for path in left:
            if (message := inbox.read_left(path, 4 * MAX_MESSAGE_BYTES)) is None:
                log.warning("%s is not a readable file; dropping it", path)
            else:
                record = record_of(message, settings.policy.subject_prefix)
                outcomes += _record(settings, path.suffix[1:], [record], model_number)
        if left:
            outcomes += _settle(settings)
        for path in left:
            with suppress(OSError):
                path.unlink()
    remove_drafts(settings.state_dir / INBOX, older_than=time.time() - 3600)
    return outcomes


def _record(settings: Settings, kind: str, records: Sequence[Record], model_number: int) -> Counter[str]:
    with open_ledger(ledger_path(settings.state_dir)) as ledger:
        if kind == "forget":
            return ledger.forget(record.identity for record in records)
        return ledger.learn(((record, kind == "spam") for record in records), model_number)


def _settle(settings: Settings) -> Counter[str]:
    with open_ledger(ledger_path(settings.state_dir)) as ledger:
        expired = ledger.expire(settings.ledger.max_age, settings.ledger.max_messages)
    try:
        correct(settings.state_dir, ModelStore(settings.state_dir).active_card().name)
    except SpamicityError as error:
        raise SpamicityError(f"the ledger has the change, but the model does not: {error}") from error
    return +Counter(expired=expired)
