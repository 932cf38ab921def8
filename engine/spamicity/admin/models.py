"""`models` and `rollback`."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from spamicity.admin.model_text import date_of, percent
from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.learning.activation import activate, import_model, roll_back, tell_engine
from spamicity.model.card import STARTER, ModelCard
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.files import write_atomically
from spamicity.store.models import ModelStore
from spamicity.store.owner import as_owner

_ROW = "{:1} {:<14} {:<16}  {:<8} {:>8} {:>8} {:>8} {:>8} {:>12} {:>9}"


def configure_models(parser: ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", default="list", choices=("list", "activate", "export", "import"))
    parser.add_argument("target", nargs="?", metavar="NAME|FILE", help="the model to activate, or the file")
    parser.add_argument("--model", metavar="NAME", help="the model to export (default: the active one)")
    parser.add_argument("--json", action="store_true", help="list one JSON object a line")


def run_models(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    if arguments.action == "list":
        _list(settings, arguments.json)
    elif arguments.target is None:
        raise SpamicityError(
            f"`models {arguments.action}` needs a {'NAME' if arguments.action == 'activate' else 'FILE'}"
        )
    elif arguments.action == "export":
        _export(settings, arguments.model, Path(arguments.target))
    else:
        name = import_model(settings, Path(arguments.target)) if arguments.action == "import" else arguments.target
        activate(settings, name)
        print(f"Activated {name}. {tell_engine(settings)}")
    return 0


def run_rollback(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    print(f"Returned to {roll_back(settings)}. {tell_engine(settings)}")
    print("The ledger is unchanged: `forget` or relabel any bad mail before the next retrain.")
    return 0


def _list(settings: Settings, as_json: bool) -> None:
    store = ModelStore(settings.state_dir)
    names, active = store.names(), store.history()[-1]
    if names and not as_json:
        print(
            _ROW.format("", "model", "trained", "method", "ham", "spam", "reports", "1-AUC", "spam caught", "ham lost")
        )
    for name in names:
        try:
            card = store.card(name)
        except SpamicityError as error:
            note(f"spamicity: {error}")
        else:
            print((_as_json if as_json else _as_row)(card, name == active, settings.policy.tag_risk))
    if active == STARTER and not as_json:
        print("The filter is untrained: the starter keyword list is active.")


def _as_row(card: ModelCard, active: bool, risk: float) -> str:
    point = card.at_risk(risk)
    counts = (f"{count:,}" for count in (card.ham, card.spam, card.feedback))
    area = percent(None if card.area is None else card.area / 100, 3)
    rates = (area, percent(point.spam_caught, 1), percent(point.ham_lost, 2))
    return _ROW.format("*" if active else "", card.name, date_of(card.created), card.method, *counts, *rates)


def _as_json(card: ModelCard, active: bool, risk: float) -> str:
    point = card.at_risk(risk)
    facts = {name: getattr(card, name) for name in ("created", "method", "ham", "spam", "feedback", "patterns", "area")}
    rates = {"spam_caught": point.spam_caught, "ham_lost": point.ham_lost}
    return json.dumps({"model": card.name, "active": active, **facts, **rates})


def _export(settings: Settings, name: str | None, target: Path) -> None:
    from spamicity.store.model_file import encode_model

    store = ModelStore(settings.state_dir)
    model = store.load(name) if name else store.active()
    if not model.card.trained:
        raise SpamicityError("the filter is untrained, so there is no model to export; run `spamicity retrain` first")
    with as_owner(settings.state_dir, only_for=target):
        write_atomically(target, encode_model(model))
    print(f"Wrote {model.card.name} to {target}. Load it with `spamicity models import {target}`.")
