"""Trains a model on the whole ledger."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.learning.activation import add_model
from spamicity.learning.ledger_corpus import ledger_corpus
from spamicity.learning.records import as_read_before, text_of, text_to_learn
from spamicity.learning.retention import expire
from spamicity.learning.share import admit_reports, share_of_traps
from spamicity.learning.speakers import site_ledger
from spamicity.learning.taste import mark_tastes
from spamicity.learning.user_reports import take_in_changes
from spamicity.mail.sections import SCAN_TEXT_VERSION
from spamicity.mailboxes.files import Found, OnProblem, Remark
from spamicity.mailboxes.parallel import map_messages
from spamicity.model.model import Model
from spamicity.processes import cores
from spamicity.protocol.site_answers import fetch_sessions
from spamicity.readers import Unreadable
from spamicity.settings.schema import Settings
from spamicity.store.ledger.connection import Ledger, ledger_path, open_ledger
from spamicity.store.ledger.mail import cached_text, message_of, set_text, store_held_out, with_other_text
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore
from spamicity.training.methods import needs_mail, trainer_for
from spamicity.training.trainer import Options, Progress, shortfall


class TooLittleMail(SpamicityError):
    """Says how much more is needed."""


def prepare(
    settings: Settings, ledger: Ledger, on_problem: OnProblem = print, expiring: bool = True
) -> tuple[Counter[str], Counter[str]]:
    """Settles which mail the next model learns. Counts what is left out, by why; and what was dropped, by its user."""
    fetch_sessions(settings)
    with ledger.transaction():
        dropped = expire(ledger, settings.ledger) if expiring else Counter[str]()
    _refresh_scan_text(ledger, on_problem)
    with locked(settings.state_dir, "models"):
        with ledger.transaction():
            mark_tastes(ledger)
        take_in_changes(settings, ledger)
        with ledger.transaction():
            left_out = admit_reports(ledger, settings.training.user_share, share_of_traps(settings))
    return left_out + Counter(expired=dropped.total()), dropped


def _refresh_scan_text(ledger: Ledger, on_problem: OnProblem) -> None:
    """Reads again the mail whose scan text another release made, so that only one retrain pays for that."""
    stale = with_other_text(ledger, SCAN_TEXT_VERSION)
    messages = (Found(str(mail_id), message_of(ledger, mail_id)) for mail_id in stale)
    for batch in map_messages(text_to_learn, messages, on_problem):
        with ledger.transaction():
            for mail_id, text in batch:
                if isinstance(text, Unreadable):
                    on_problem(Remark(f"mail {mail_id} in the ledger: skipped: {text}; it keeps its earlier reading"))
                    text = as_read_before(cached_text(ledger, int(mail_id)).scan_text)
                set_text(ledger, int(mail_id), text_of(text))


def train_on_ledger(settings: Settings, method: str, options: Options, progress: Progress) -> Model:
    """Forks a process a core, so call it before starting threads or OpenCL."""
    train = trainer_for(method)  # before the fork, so that the workers share its libraries
    with ledger_corpus(settings.state_dir, cores()) as corpus:
        if needs_mail(method) and (missing := shortfall(corpus.ham, corpus.spam)):
            raise TooLittleMail(missing)
        model = train(corpus, options, progress)
    note_held_out(settings.state_dir, model, enumerate(corpus.ids), corpus.ledger_position)
    return replace(model, card=replace(model.card, ledger_position=corpus.ledger_position))


def note_held_out(state_dir: Path, model: Model, ids: Iterable[tuple[int, int]], ledger_position: int) -> None:
    """`ids` pairs positions in the corpus with ids in the ledger."""
    if held_out := model.held_out:
        scores = ((mail_id, float(held_out.log_odds[place]), bool(held_out.doubted[place])) for place, mail_id in ids)
        with open_ledger(ledger_path(state_dir)) as ledger, ledger.transaction():
            store_held_out(ledger, scores, ledger_position)


def keep(settings: Settings, model: Model) -> str:
    """Stores the model without activating it, and returns its name."""
    with site_ledger(settings) as ledger, locked(settings.state_dir, "models"):
        name = add_model(settings, ledger, model)
        ModelStore(settings.state_dir).prune(settings.training.keep_models)
    return name
