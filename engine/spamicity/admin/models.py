"""`models` and `rollback`."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from spamicity.admin.model_text import date_of, percent
from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.learning.activation import activate, import_model, roll_back, site_journal, tell_engine
from spamicity.model.card import STARTER, ModelCard
from spamicity.protocol.site_client import ask_site
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.files import write_atomically
from spamicity.store.model_acts import Journal
from spamicity.store.models import ModelStore
from spamicity.store.owner import as_owner
from spamicity.store.site_progress import Progress, read_progress

_ROW = "{:1} {:<{width}} {:<16}  {:<8} {:>8} {:>8} {:>8} {:>8} {:>12} {:>9}"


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
        is_import = arguments.action == "import"
        name = import_model(settings, Path(arguments.target)) if is_import else _in_full(settings, arguments.target)
        say_activated(settings, activate(settings, name))
    return 0


def run_rollback(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    say_activated(settings, roll_back(settings), "Returned to")
    print("The ledger is unchanged: `forget` or relabel any bad mail before the next retrain.")
    return 0


def say_activated(settings: Settings, name: str, verb: str = "Activated") -> None:
    """Tells the engine and the site, and prints how that went."""
    print(f"{verb} {name}. {tell_engine(settings)}", flush=True)
    if settings.site.database:
        print(_tell_site(settings, name))


def _tell_site(settings: Settings, name: str) -> str:
    if not site_journal(settings):
        return "This host has not joined the site yet. When it does, the site's model takes over, if there is one."
    try:
        latest, _ = ask_site(settings.state_dir, "publish model", {})
    except SpamicityError as error:
        return f"The other hosts will follow once the site can be reached, unless one chooses another later: {error}."
    if latest.get("model", name) != name:
        return f"Warning: {latest['host']} has since chosen {latest['model']}, which every host will serve."
    return "The site's other hosts switch to it within seconds; `spamicity status` shows each one's model."


def _in_full(settings: Settings, name: str) -> str:
    """The tag of a site's model may be left out."""
    names = ModelStore(settings.state_dir).names()
    tagged = [] if name in names else [each for each in names if each.rpartition("-")[0] == name and "-" in name]
    if len(tagged) > 1:
        raise SpamicityError(f"several models start with {name}; give one of {', '.join(tagged)}")
    return tagged[0] if tagged else name


def _list(settings: Settings, as_json: bool) -> None:
    store = ModelStore(settings.state_dir)
    names, active = store.names(), store.history()[-1]
    journal, width, risk = site_journal(settings), max([14, *map(len, names)]), settings.policy.tag_risk
    shared = {act.model for act in journal.acts} if journal else set()
    if names and not as_json:
        heads = ("model", "trained", "method", "ham", "spam", "reports", "1-AUC", "spam caught", "ham lost")
        print(_ROW.format("", *heads, width=width))
    for name in names:
        try:
            card = store.card(name)
        except SpamicityError as error:
            note(f"spamicity: {error}")
            continue
        if as_json:
            print(_as_json(card, name == active, risk, {"shared": name in shared} if settings.site.database else {}))
        else:
            remark = "  this host only" if journal and name not in shared else ""
            print(_as_row(card, name == active, risk, width) + remark)
    if active == STARTER and not as_json:
        print("The filter is untrained: the starter keyword list is active.")
    if settings.site.database and not as_json:
        print(*_about_site(settings, journal), sep="\n")


def _about_site(settings: Settings, journal: Journal | None) -> Iterator[str]:
    if not journal:
        yield "This host has not joined the site yet, so these models are its own."
    elif not journal.acts:
        yield "The site has no model yet. The first that is activated on any host will serve on all."
    else:
        act = journal.acts[-1]
        yield f"The site's model is {act.model}, chosen on {act.host} at {date_of(act.done_at / 1e9)}."
        if journal.unsent:
            yield "The other hosts have yet to hear of what was activated here."
    if problem := read_progress(settings.state_dir).get("models", Progress()).problem:
        yield f"Warning: {problem}."


def _as_row(card: ModelCard, active: bool, risk: float, width: int) -> str:
    point = card.at_risk(risk)
    counts = (f"{count:,}" for count in (card.ham, card.spam, card.feedback))
    area = percent(None if card.area is None else card.area / 100, 3)
    rates = (area, percent(point.spam_caught, 1), percent(point.ham_lost, 2))
    cells = ("*" if active else "", card.name, date_of(card.created), card.method, *counts, *rates)
    return _ROW.format(*cells, width=width)


def _as_json(card: ModelCard, active: bool, risk: float, of_site: dict[str, bool]) -> str:
    point = card.at_risk(risk)
    facts = {name: getattr(card, name) for name in ("created", "method", "ham", "spam", "feedback", "patterns", "area")}
    rates = {"spam_caught": point.spam_caught, "ham_lost": point.ham_lost}
    return json.dumps({"model": card.name, "active": active, **facts, **rates, **of_site})


def _export(settings: Settings, name: str | None, target: Path) -> None:
    from spamicity.store.model_file import encode_model

    store = ModelStore(settings.state_dir)
    model = store.load(name) if name else store.active()
    if not model.card.trained:
        raise SpamicityError("the filter is untrained, so there is no model to export; run `spamicity retrain` first")
    with as_owner(settings.state_dir, only_for=target):
        write_atomically(target, encode_model(model))
    print(f"Wrote {model.card.name} to {target}. Load it with `spamicity models import {target}`.")
