"""Changes which model serves mail, and keeps its corrections in step with the ledger."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING

from spamicity.errors import SpamicityError
from spamicity.learning.records import scan_text_of, stored_text
from spamicity.learning.user_reports import Scored
from spamicity.model.card import STARTER, ModelCard
from spamicity.protocol.client import EngineClient, EngineDown, EngineError
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.ledger.connection import Ledger, Record, Standing, ledger_path, open_ledger
from spamicity.store.locks import locked
from spamicity.store.models import ModelStore, number_of
from spamicity.store.owner import as_owner

if TYPE_CHECKING:
    from spamicity.model.scorer import Scorer

MIN_FEEDBACK = 2000  # of the latest reports correct the model; a retrain takes in the rest
_DROPPED_TOGETHER = 1000  # since dropping any means starting again
_SCORED_TOGETHER = 200
LATEST_HAM = 100  # enough to notice the loss of a whole kind of mail
_SWAP_SECONDS = 15


def correct(state_dir: Path, ledger: Ledger, name: str) -> None:
    """Makes the model's corrections those that the ledger's reports give. Needs the "models" lock.

    It carries on from the last time, unless a report that went in then has since been forgotten or changed.
    """
    store = ModelStore(state_dir)
    with ledger.snapshot():
        after = 0 if name == STARTER else store.card(name, corrected=False).ledger_position
        reports = ledger.reported(after, number_of(name))
        del reports[: max(len(reports) - MIN_FEEDBACK, 0) // _DROPPED_TOGETHER * _DROPPED_TOGETHER]
        if not reports:
            store.set_corrected(name, None)
            return
        card = store.card(name)
        done = card.feedback if card.feedback == sum(each.position <= card.ledger_position for each in reports) else 0
        if done == len(reports):
            return

        from spamicity.learning.corrections import Correction

        correction = Correction(store.load(name, corrected=False), so_far=store.load(name) if done else None)
        labels = [bool(report.spam) for report in reports]
        correction.learn(labels, lambda index: scan_text_of(stored_text(ledger, reports[index].id)), done)
    model = correction.model()
    card = replace(model.card, feedback=len(reports), ledger_position=reports[-1].position)
    store.set_corrected(name, replace(model, card=card))


def misjudged(settings: Settings, records: Sequence[Record], spam: bool) -> set[bytes]:
    """The identities of the mail that the active model does not give this label."""
    if not records:
        return set()
    scorer, threshold = _active_scorer(settings)
    scores = scorer.log_odds([record.scan_text for record in records])
    return {record.identity for record, score in zip(records, scores, strict=True) if (score >= threshold) != spam}


def scored(settings: Settings, ledger: Ledger, ids: Sequence[int]) -> Iterator[Scored]:
    """A damaged model has no opinion: the retrain that replaces it must get past this."""
    scorer, threshold = None, 0.0
    with suppress(SpamicityError):
        if ids:
            scorer, threshold = _active_scorer(settings)
    for start in range(0, len(ids), _SCORED_TOGETHER):
        some = ids[start : start + _SCORED_TOGETHER]
        texts = [scan_text_of(stored_text(ledger, mail_id)) for mail_id in some]
        for mail_id, text, score in zip(some, texts, scorer.log_odds(texts) if scorer else repeat(0.0), strict=False):
            yield Scored(mail_id, text, score - threshold, score if scorer and scorer.model.card.trained else 0.0)


def good_mail_lost(settings: Settings) -> tuple[int, int]:
    """How many of the ledger's latest good mails are spam only since the corrections, and how many were looked at."""
    query = "SELECT id FROM mail WHERE NOT spam AND standing >= ? ORDER BY position DESC LIMIT ?"
    with open_ledger(ledger_path(settings.state_dir)) as ledger, ledger.snapshot():
        ids = [mail_id for (mail_id,) in ledger.database.execute(query, (Standing.FILED, LATEST_HAM))]
        tagged = [mail.scan_text for mail in scored(settings, ledger, ids) if mail.over_threshold >= 0]
    if not tagged:
        return 0, len(ids)
    scorer, threshold = _active_scorer(settings, corrected=False)
    return sum(score < threshold for score in scorer.log_odds(tagged)), len(ids)


def _active_scorer(settings: Settings, corrected: bool = True) -> tuple["Scorer", float]:
    """And its threshold for tagging."""
    from spamicity.match.matchers import open_matcher
    from spamicity.model.scorer import Scorer

    model = ModelStore(settings.state_dir).active(corrected)
    threshold = model.card.at_risk(settings.policy.tag_risk).log_odds
    return Scorer(model, open_matcher("pfac", model.pattern_set, "none")), threshold


def activate(settings: Settings, name: str) -> None:
    require_owner(settings.state_dir)
    store = ModelStore(settings.state_dir)
    with locked(settings.state_dir, "models"), open_ledger(ledger_path(settings.state_dir)) as ledger:
        store.load(name, corrected=False)
        correct(settings.state_dir, ledger, name)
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

    with as_owner(settings.state_dir, only_for=path):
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
