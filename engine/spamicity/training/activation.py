"""Changes which model serves mail, and keeps its corrections in step with the ledger."""

from dataclasses import replace
from pathlib import Path

from spamicity.model.card import STARTER, ModelCard
from spamicity.protocol.client import EngineClient, EngineDown, EngineError
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger import ledger_path, open_ledger
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore, number_of
from spamicity.training.records import examples_of

MAX_FEEDBACK = 2000  # the latest reports; a retrain takes in the rest
_SWAP_SECONDS = 15


def correct(state_dir: Path, name: str) -> None:
    """Derives the model's corrections afresh, so that they depend on the ledger alone. Needs the "models" lock."""
    store = ModelStore(state_dir)
    with open_ledger(ledger_path(state_dir)) as ledger, ledger.snapshot():
        after = 0 if name == STARTER else store.card(name, corrected=False).ledger_position
        examples = examples_of(ledger, ledger.reported(after, number_of(name), MAX_FEEDBACK))
    if not examples:
        store.set_corrected(name, None)
        return

    from spamicity.training.corrections import corrected

    model = corrected(store.load(name, corrected=False), examples)
    store.set_corrected(name, replace(model, card=replace(model.card, feedback=len(examples))))


def activate(settings: Settings, name: str) -> None:
    require_owner(settings.state_dir)
    store = ModelStore(settings.state_dir)
    with locked(settings.state_dir, "models"):
        store.load(name, corrected=False)
        correct(settings.state_dir, name)
        store.activate(name)
        store.prune(settings.training.keep_models)


def roll_back(settings: Settings) -> str:
    """Touches neither the ledger nor the corrections, so it works when the ledger is the trouble."""
    require_owner(settings.state_dir)
    with locked(settings.state_dir, "models"):
        return ModelStore(settings.state_dir).roll_back()


def import_model(settings: Settings, path: Path) -> str:
    """Stores a checked copy. Mail reported from now on corrects it."""
    from spamicity.store.model_file import read_model

    model = read_model(path)
    require_owner(settings.state_dir)
    with locked(settings.state_dir, "models"), open_ledger(ledger_path(settings.state_dir)) as ledger:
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
