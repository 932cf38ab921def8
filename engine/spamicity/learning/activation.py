"""Changes which model serves mail, and keeps its corrections in step with the ledger."""

import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from spamicity.errors import SpamicityError
from spamicity.learning.records import scan_text_of, stored_text, text_to_learn
from spamicity.learning.site_judge import SiteJudge, basis_of
from spamicity.learning.speakers import site_ledger
from spamicity.model.card import STARTER, ModelCard
from spamicity.protocol.client import EngineClient, EngineDown, EngineError
from spamicity.readers import Reader
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger.connection import Ledger, clear_errors, ledger_path
from spamicity.store.ledger.mail import Reported, message_of, reported
from spamicity.store.ledger.model_reports import learned_reports, not_learned
from spamicity.store.ledger.retention import drop_witnesses
from spamicity.store.locks import locked
from spamicity.store.model_acts import SITE_NAME, Act, Journal, history_of, times_of_later_models
from spamicity.store.models import ModelStore, number_of
from spamicity.store.owner import as_owner

if TYPE_CHECKING:
    from spamicity.model.model import Model

MIN_FEEDBACK = 2000  # of the latest reports correct the model; a retrain takes in the rest
_DROPPED_TOGETHER = 1000  # since dropping any means starting again
_MOST_HELD = 100  # scan texts: a report is asked for several times in a row
_SWAP_SECONDS = 15
_FEW_REPORTS = 100  # among thousands that the model gets wrong, each took 60 ms to correct


def correct(settings: Settings, ledger: Ledger, name: str, afresh: bool = False) -> None:
    """Makes the model's corrections those that the ledger's reports give. Needs the "models" lock.

    It carries on from the last time, unless a report that went in then, or a threshold or rule, has since changed.
    """
    _correct(settings, ledger, name, ModelStore(settings.state_dir).journal(), afresh)


def _correct(settings: Settings, ledger: Ledger, name: str, journal: Journal | None, afresh: bool = False) -> None:
    store = ModelStore(settings.state_dir)
    with ledger.snapshot():
        reports = _reports_for(store, ledger, name, journal)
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


def _reports_for(store: ModelStore, ledger: Ledger, name: str, journal: Journal | None) -> list[Reported]:
    """Those that its training did not have. Reports against a later model stay with that."""
    if journal and (name == STARTER or SITE_NAME.fullmatch(name)):
        return not_learned(ledger, store.learned(name), times_of_later_models(journal.acts, name))
    if SITE_NAME.fullmatch(name):  # this host has left the site
        return not_learned(ledger, store.learned(name), (), number_of(name))
    after = 0 if name == STARTER else store.card(name, corrected=False).ledger_position
    return reported(ledger, after, number_of(name))


def is_quick_to_correct(store: ModelStore, ledger: Ledger, name: str, journal: Journal | None) -> bool:
    return len(_reports_for(store, ledger, name, journal)) <= _FEW_REPORTS


def site_journal(settings: Settings) -> Journal | None:
    """None unless this host has joined a site. Until it has, what it activates is its own affair."""
    return ModelStore(settings.state_dir).journal() if settings.site.database else None


def add_model(settings: Settings, ledger: Ledger, model: "Model") -> str:
    """Stores a model whose position is one in this ledger. Needs the "models" lock."""
    store = ModelStore(settings.state_dir)
    if site_journal(settings):
        return store.add(model, learned_reports(ledger, model.card.ledger_position, ledger.now()))
    store.set_journal(None)  # of a site that this host has left
    return store.add(model)


def named_for_site(store: ModelStore, ledger: Ledger, name: str) -> str:
    """Renames a model that this host made alone, since another host may have one of its name."""
    if name == STARTER or SITE_NAME.fullmatch(name):
        return name
    position = store.card(name, corrected=False).ledger_position
    made_at = max(min(store.stored_at(name) + ledger.clock_offset, ledger.now()), 1)
    return store.rename_for_site(name, learned_reports(ledger, position, made_at, number_of(name)))


def act_on(settings: Settings, name: str, now: int, is_rollback: bool = False) -> Act:
    return Act(now, settings.site.host_name, name, ModelStore(settings.state_dir).learned(name).made_at, is_rollback)


def activate(settings: Settings, name: str) -> str:
    """Returns its name, which in a site may be a new one."""
    require_owner(settings.state_dir)
    store = ModelStore(settings.state_dir)
    with site_ledger(settings) as ledger, locked(settings.state_dir, "models"):
        store.load(name, corrected=False)
        if journal := site_journal(settings):
            name = named_for_site(store, ledger, name)
            journal = journal.with_act(act_on(settings, name, ledger.now()))
        _correct(settings, ledger, name, journal)
        store.set_journal(journal)  # a host that has left now has a history of its own
        store.activate(name)
        drop_witnesses(ledger)
        store.prune(settings.training.keep_models)
    return name


def roll_back(settings: Settings) -> str:
    """Needs neither the ledger nor new corrections, so it works when the ledger is the trouble."""
    require_owner(settings.state_dir)
    store, ledger = ModelStore(settings.state_dir), None
    with ExitStack() as held:
        with suppress(SpamicityError):
            ledger = held.enter_context(site_ledger(settings)) if settings.site.database else None
        held.enter_context(locked(settings.state_dir, "models"))
        if journal := site_journal(settings):
            history = store.rolled_back(history_of(journal.acts))
            now = ledger.now() if ledger else time.time_ns()
            journal = journal.with_act(act_on(settings, history[-1], now, is_rollback=True))
            history = [name for name in history if name in (STARTER, *store.names())]
        else:
            history = store.rolled_back(store.history())
        # It may never have served here, and so have no corrections yet. Many are left to `spamicity site`.
        with suppress(SpamicityError), clear_errors(ledger_path(settings.state_dir)):
            if journal and ledger and is_quick_to_correct(store, ledger, history[-1], journal):
                _correct(settings, ledger, history[-1], journal)
        store.set_journal(journal)
        store.set_history(history)
    return history[-1]


def import_model(settings: Settings, path: Path) -> str:
    """Stores a checked copy. Mail reported from now on corrects it."""
    from spamicity.store.model_file import read_model

    with as_owner(settings.state_dir, only_for=path):
        model = read_model(path)
    require_owner(settings.state_dir)
    with site_ledger(settings) as ledger, locked(settings.state_dir, "models"):
        card = replace(model.card, ledger_position=ledger.position(), feedback=0)
        return add_model(settings, ledger, replace(model, card=card))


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
