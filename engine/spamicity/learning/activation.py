"""Changes which model serves mail, and keeps its corrections in step with the ledger."""

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from spamicity.learning.records import scan_text_of, stored_text, text_to_learn
from spamicity.learning.site_judge import SiteJudge, basis_of
from spamicity.model.card import STARTER, ModelCard
from spamicity.protocol.client import EngineClient, EngineDown, EngineError
from spamicity.readers import Reader
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger.connection import Ledger, ledger_path, open_ledger
from spamicity.store.ledger.mail import message_of, reported
from spamicity.store.ledger.retention import drop_witnesses
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore, number_of
from spamicity.store.owner import as_owner

MIN_FEEDBACK = 2000  # of the latest reports correct the model; a retrain takes in the rest
_DROPPED_TOGETHER = 1000  # since dropping any means starting again
_MOST_HELD = 100  # scan texts: a report is asked for several times in a row
_SWAP_SECONDS = 15


def correct(settings: Settings, ledger: Ledger, name: str, afresh: bool = False) -> None:
    """Makes the model's corrections those that the ledger's reports give. Needs the "models" lock.

    It carries on from the last time, unless a report that went in then, or a threshold or rule, has since changed.
    """
    store = ModelStore(settings.state_dir)
    with ledger.snapshot():
        after = 0 if name == STARTER else store.card(name, corrected=False).ledger_position
        reports = reported(ledger, after, number_of(name))
        del reports[: max(len(reports) - MIN_FEEDBACK, 0) // _DROPPED_TOGETHER * _DROPPED_TOGETHER]
        if not reports:
            store.set_corrected(name, None)
            return
        card = store.card(name)
        basis, done = basis_of(card, settings.policy), sum(each.position <= card.ledger_position for each in reports)
        if afresh or done != card.feedback or basis != store.basis(name):
            done = 0
        if done == len(reports):
            return

        from spamicity.learning.corrections import Correction
        from spamicity.learning.known_good import KnownGood

        judge = SiteJudge(store.load(name, corrected=False), settings.policy)
        correction = Correction(judge, store.load(name) if done else None, KnownGood(ledger))
        with Reader(text_to_learn) as reader:

            @lru_cache(_MOST_HELD)
            def text_of(mail_id: int) -> bytes:
                text = scan_text_of(stored_text(ledger, mail_id), reader)
                return judge.marked(text, partial(message_of, ledger, mail_id))

            correction.learn(reports, text_of, done)
    model = correction.model()
    card = replace(model.card, feedback=len(reports), ledger_position=reports[-1].position)
    store.set_corrected(name, replace(model, card=card), basis)


def activate(settings: Settings, name: str) -> None:
    require_owner(settings.state_dir)
    store = ModelStore(settings.state_dir)
    with open_ledger(ledger_path(settings.state_dir)) as ledger, locked(settings.state_dir, "models"):
        store.load(name, corrected=False)
        correct(settings, ledger, name)
        store.activate(name)
        drop_witnesses(ledger)
        store.prune(settings.training.keep_models)


def roll_back(settings: Settings) -> str:
    """Touches neither the ledger nor the corrections, so it works when the ledger is the trouble."""
    require_owner(settings.state_dir)
    with locked(settings.state_dir, "models"):
        return ModelStore(settings.state_dir).roll_back()


def import_model(settings: Settings, path: Path) -> str:
    """Stores a checked copy. Mail reported from now on corrects it."""
    from spamicity.store.model_file import read_model

    with as_owner(settings.state_dir, only_for=path):
        model = read_model(path)
    require_owner(settings.state_dir)
    with open_ledger(ledger_path(settings.state_dir)) as ledger, locked(settings.state_dir, "models"):
        card = replace(model.card, ledger_position=ledger.position(), feedback=0)
        return ModelStore(settings.state_dir).add(replace(model, card=card))


def tell_engine(settings: Settings) -> str:
    """Waits until the running engine has swapped, and says in a sentence how that went."""
    client = EngineClient(settings.engine_socket, _SWAP_SECONDS)
    try:
        status = client.refresh()
    except EngineDown:
        return f"No engine is running on {settings.state_dir}; it will use this when it starts."
    except EngineError as error:
        return f"The engine will pick this up with its next mail ({error})."
    finally:
        client.close()
    if status["state_dir"] != str(settings.state_dir):
        return f"Warning: the running engine uses {status['state_dir']}, not {settings.state_dir}."
    name = ModelCard.from_json(status["card"]).name
    if status["problem"]:
        return f"Warning: the engine still serves {name}: {status['problem']}"
    return f"The running engine now serves {name}."
