"""Whether mail is judged as well as it could be: the model, its retraining, and the ledger."""

import time
from collections.abc import Iterator

from spamicity.daemons.health.finding import WARNING, Finding
from spamicity.daemons.health.serving import EngineState
from spamicity.daemons.site_status import span
from spamicity.errors import SpamicityError
from spamicity.model.card import ModelCard
from spamicity.policy.model_warnings import weaknesses_of
from spamicity.protocol.client import EngineError
from spamicity.settings.added_lists import LOST_WARNING
from spamicity.settings.schema import Settings
from spamicity.store.files import is_owner
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.models import ModelStore
from spamicity.store.retrain_outcome import last_mishap


def card_in_use(settings: Settings, engine: EngineState) -> ModelCard:
    if isinstance(engine, EngineError):
        return ModelStore(settings.state_dir).active_card()
    return ModelCard.from_json(engine["card"])


def learned_counts(settings: Settings) -> dict[str, int] | None:
    """None for a user who may not look."""
    if not is_owner(settings.state_dir):
        return None
    if not (path := ledger_path(settings.state_dir)).exists():
        return {"ham": 0, "spam": 0}
    with open_ledger(path) as ledger:
        return ledger.counts()


def check_model(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    card, most = card_in_use(settings, engine), settings.health.max_model_age
    if not card.trained:
        fix = "run `spamicity retrain --mailboxes PATH`"
        yield Finding("model", WARNING, "the filter is untrained", "much spam gets through", fix)
        return
    for text, fix in weaknesses_of(card, settings.policy):
        yield Finding("model", WARNING, text, "more mail is misjudged than need be", fix)
    if most and (age := time.time() - card.created) > most:
        fix = "run `spamicity retrain`, and see that spamicity-retrain.timer is on"
        yield Finding("model", WARNING, f"{card.name} is {span(age)} old", "new kinds of spam get through", fix)


def check_retrain(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    if mishap := last_mishap(settings.state_dir):
        text = f"the nightly retrain of {time.strftime('%Y-%m-%d', time.localtime(mishap.time))} {mishap.text}"
        effect = "the model that judges mail may not know the latest mail"
        fix = "see `journalctl -u spamicity-retrain`, mend the cause, and run `spamicity retrain`"
        yield Finding("retrain", WARNING, text, effect, fix)


def check_ledger(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    try:
        learned_counts(settings)
    except SpamicityError as error:
        text, _, fix = str(error).partition("; ")
        yield Finding(
            "ledger", WARNING, text, "mail is scored, but nothing is learned", fix or "run `spamicity doctor`"
        )
    if settings.policy.added.is_lost():
        text, _, effect = LOST_WARNING.partition(", so ")
        yield Finding("ledger", WARNING, text, effect, "`spamicity allow` makes them again from the ledger")
