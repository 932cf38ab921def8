"""Brings this host's models in line with the site's acts. Nothing is locked while there is nothing to do."""

from collections.abc import Collection
from contextlib import ExitStack

from spamicity.errors import SpamicityError
from spamicity.learning.activation import act_on, correct, is_quick_to_correct, named_for_site, tell_engine
from spamicity.learning.speakers import site_ledger
from spamicity.model.card import STARTER
from spamicity.settings.schema import Settings
from spamicity.store.ledger.retention import drop_witnesses
from spamicity.store.locks import locked
from spamicity.store.model_acts import Act, Journal, history_of, merged
from spamicity.store.models import ModelStore


def found_site(settings: Settings) -> None:
    """For a site that has no model yet: this host's history becomes the site's.

    The acts are dated as their models, so that they displace no later one if the database had merely lost that.
    """
    store = ModelStore(settings.state_dir)

    def has_nothing_to_add() -> bool:
        return bool((store.journal() or Journal()).acts) or store.history() == [STARTER]

    if has_nothing_to_add():
        return
    with site_ledger(settings) as ledger, locked(settings.state_dir, "models"):
        if has_nothing_to_add():
            return
        journal = Journal()
        for name in store.history():
            try:
                store.load(name, corrected=False)
            except SpamicityError:
                continue
            act = act_on(settings, named_for_site(store, ledger, name), 0)
            journal = journal.with_act(act._replace(done_at=act.made_at))
        if journal.acts:
            store.set_journal(journal)


def take_acts(settings: Settings, theirs: Collection[Act]) -> tuple[Act, ...]:
    """Adds the database's to this host's, which thereby has joined. Returns them all."""
    store = ModelStore(settings.state_dir)

    def with_theirs(journal: Journal | None) -> Journal:
        acts = merged([*theirs, *(journal.acts if journal else ())])
        return Journal(acts, sum(act not in theirs for act in acts))

    if (journal := with_theirs(own := store.journal())) != own:
        with locked(settings.state_dir, "models"):
            store.set_journal(journal := with_theirs(store.journal()))
    return journal.acts


def follow(settings: Settings, damaged: Collection[str], has_news: bool) -> str:
    """Makes the site's history this host's, as far as it has the models. Returns the one that then serves.

    A model that cannot be corrected is activated all the same, and then SpamicityError is raised.
    """
    store = ModelStore(settings.state_dir)
    if (history := _history_here(store, damaged)) == store.history() and not has_news:
        return history[-1]
    with ExitStack() as held:
        try:
            ledger = held.enter_context(site_ledger(settings))  # before the lock, as everywhere
        finally:
            held.enter_context(locked(settings.state_dir, "models"))
            before, history = store.history(), _history_here(store, damaged)
            if history != before:
                held.callback(store.prune, settings.training.keep_models)
                held.callback(store.set_history, history)
        if history[-1] != before[-1] and not is_quick_to_correct(store, ledger, history[-1], store.journal()):
            store.set_history(history)  # it serves with the corrections that it has, so that a rollback is not held up
            tell_engine(settings)
        correct(settings, ledger, history[-1])
        if history[-1] not in before:
            drop_witnesses(ledger)
    return history[-1]


def _history_here(store: ModelStore, damaged: Collection[str]) -> list[str]:
    """Until the site's latest choice can serve here, the one before it holds."""
    acts, usable = list((store.journal() or Journal()).acts), {STARTER, *store.names()}.difference(damaged)
    while acts and acts[-1].model not in usable:
        acts.pop()
    return [name for name in history_of(acts) if name in usable] or store.history()
