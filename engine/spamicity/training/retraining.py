"""Trains a model on the whole ledger, and decides whether it may take over."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from spamicity.errors import SpamicityError
from spamicity.model.card import ModelCard
from spamicity.model.model import Model
from spamicity.processes import cores
from spamicity.settings.schema import Settings
from spamicity.store.ledger import Record, ledger_path, open_ledger
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore
from spamicity.training.corpus.from_ledger import ledger_corpus
from spamicity.training.methods import needs_mail, trainer_for
from spamicity.training.trainer import Options, Progress, shortfall


class TooLittleMail(SpamicityError):
    """Says how much more is needed."""


def add_to_ledger(settings: Settings, batches: Iterable[tuple[str, Sequence[Record]]]) -> Counter[str]:
    """Each batch is spam or ham. Unlike a report, this leaves the active model as it is."""
    outcomes: Counter[str] = Counter()
    with open_ledger(ledger_path(settings.state_dir)) as ledger:
        for label, records in batches:
            outcomes += ledger.learn((record, label == "spam") for record in records)
        return outcomes + Counter(expired=ledger.expire(settings.ledger.max_age, settings.ledger.max_messages))


def train_on_ledger(settings: Settings, method: str, options: Options, progress: Progress) -> Model:
    """Forks a process a core, so call it before starting threads or OpenCL."""
    train = trainer_for(method)  # before the fork, so that the workers share its libraries
    with ledger_corpus(settings.state_dir, cores()) as corpus:
        if needs_mail(method) and (missing := shortfall(corpus.ham, corpus.spam)):
            raise TooLittleMail(missing)
        model = train(corpus, options, progress)
    return replace(model, card=replace(model.card, ledger_position=corpus.ledger_position))


def keep(settings: Settings, model: Model) -> str:
    """Stores the model without activating it, and returns its name."""
    store = ModelStore(settings.state_dir)
    with locked(settings.state_dir, "models"):
        name = store.add(model)
        store.prune(settings.training.keep_models)
    return name


def why_worse(new: ModelCard, active: ModelCard) -> str | None:
    """Why the new model is clearly worse, if it is.

    Each was measured on its own held-out mail. More mail is often harder mail, and a model measured on little may
    have been lucky, so the margin is wide.
    """
    if new.area is None or active.area is None:
        return None
    luck = 100 / max(min(active.ham, active.spam), 1)
    if new.area <= 2 * active.area + 1 + luck:
        return None
    return f"its (1 - AUC) is {new.area:.2f}% against {active.area:.2f}% for {active.name}"


def why_smaller(new: ModelCard, active: ModelCard) -> str | None:
    """Why the new model knows far less than an active one from Spark, if it does: the ledger lacks that mail."""
    new_mail, active_mail = new.ham + new.spam, active.ham + active.spam
    if not active.cluster_mail or 2 * new_mail >= active_mail:
        return None
    return f"it learned from {new_mail:,} mails, and {active.name} from {active_mail:,} on Spark"
