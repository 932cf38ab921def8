"""`signals`: each signal and rule, with what it means and the points that it adds now."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.model.model import Model
from spamicity.policy.rule_text import meaning_of_rule
from spamicity.policy.session import session_points
from spamicity.printable import printable
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.signals.catalogue import BY_LIKENESS, HISTORY_PREFIXES, RULE_PREFIX, SIGNALS, TRAPPED, meaning_of
from spamicity.signals.session import SESSION_SIGNALS, session_signal
from spamicity.store.models import ModelStore


class _Row(NamedTuple):
    name: str
    points: float | None  # None if each mail has its own
    source: str  # fixed, learned, prior, rule, reports or none
    meaning: str


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", metavar="WORD", help="only those with one of these in their name")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def run(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    model = ModelStore(settings.state_dir).active()
    rows = [*_of_mail(model, settings), *_of_session(model, settings), *_of_rules(settings)]
    if arguments.words:
        rows = [row for row in rows if any(word.lower() in row.name for word in arguments.words)]
    if not rows:
        raise SpamicityError(f"no signal has {' or '.join(arguments.words)} in its name")
    if arguments.json:
        print("\n".join(json.dumps(row._asdict()) for row in rows))
        return 0
    width = max(len(row.name) for row in rows)
    print(f"{'signal':<{width}}  points  {'source':<7}  meaning")
    for name, points, source, meaning in rows:
        shown = "" if points is None else f"{points:+.2f}" if points else "0"
        print(f"{name:<{width}}  {shown:>6}  {source:<7}  {printable(meaning)}")
    return 0


def _of_mail(model: Model, settings: Settings) -> Iterator[_Row]:
    weights, fixed = model.signals.log_odds, settings.policy.signals
    for name in [*SIGNALS, *sorted({*weights, *fixed}.difference(SIGNALS))]:
        if session_signal(name):
            continue
        if name.startswith("user-") or name == TRAPPED:
            yield _Row(name, None, "reports", meaning_of(name))
        elif name in BY_LIKENESS:
            is_weighed = model.learned and model.learned.weighing
            yield _Row(name, None if is_weighed else 0.0, "learned" if is_weighed else "none", meaning_of(name))
        elif name.startswith(HISTORY_PREFIXES) and not model.signals.history.packed:
            yield _Row(name, 0.0, "none", f"{meaning_of(name)} (this model knows no senders)")
        elif name in fixed:
            yield _Row(name, fixed[name], "fixed", meaning_of(name))
        elif name in weights:
            yield _Row(name, weights[name], "learned" if model.card.trained else "prior", meaning_of(name))
        else:
            yield _Row(name, 0.0, "none", meaning_of(name))


def _of_session(model: Model, settings: Settings) -> Iterator[_Row]:
    card, policy = model.card, settings.policy
    for name in [*SESSION_SIGNALS, *settings.senders.list_signals]:
        if signal := session_signal(name):
            source = "fixed" if name in policy.signals else "learned" if name in card.session_weights else "prior"
            yield _Row(name, session_points([name], card, policy).get(name, 0.0), source, signal.meaning)


def _of_rules(settings: Settings) -> Iterator[_Row]:
    for name, rule in settings.policy.rules.items():
        yield _Row(RULE_PREFIX + name, rule.points, "rule", meaning_of_rule(rule))
