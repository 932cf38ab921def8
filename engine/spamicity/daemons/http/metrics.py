"""The filter's health and the engine's counters as Prometheus metrics. Counters start from zero with the engine."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from spamicity.daemons.health.finding import CRITICAL, LEVELS
from spamicity.daemons.health.report import Health
from spamicity.model.card import ModelCard
from spamicity.protocol.client import EngineError
from spamicity.protocol.wire import Fields

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# These series start at zero: rate() cannot see the first event of a series that appears with it.
_USUAL_MAILS = [("milter", "ham", "accept"), ("milter", "spam", "tag")]
_USUAL_ERRORS = dict.fromkeys(("abandoned", "bad request", "failed", "overloaded"), 0)


def exposition(health: Health, responses: Counter[int]) -> bytes:
    return generate_latest(_Snapshot(health, responses))


@dataclass(frozen=True)
class _Snapshot(Collector):
    health: Health
    responses: Counter[int]

    def collect(self) -> Iterator[Metric]:
        engine = None if isinstance(self.health.engine, EngineError) else self.health.engine
        yield _gauge("engine_up", "Whether the engine answers.", engine is not None)
        yield from _of_health(self.health)
        by_code = {(str(code),): count for code, count in self.responses.items()}
        yield _counter("http_responses", "Responses of the web service.", ["code"], by_code)
        if engine:
            yield from _of_mail(engine)
            yield from _of_engine(engine)
            yield from _of_model(ModelCard.from_json(engine["card"]))


def _of_health(health: Health) -> Iterator[Metric]:
    yield _gauge("health", "As the exit status of `spamicity health`: 0 ok, 1 warning, 2 critical.", health.code)
    checks = GaugeMetricFamily("spamicity_health_check", "The same for each of its checks.", labels=["check"])
    for name, level in health.checks.items():
        checks.add_metric([name], LEVELS.index(level))
    yield checks
    if "milter" in health.checks:
        yield _gauge("milter_up", "Whether the milter answers.", health.checks["milter"] != CRITICAL)


def _of_mail(engine: Fields) -> Iterator[Metric]:
    labels = ["origin", "verdict", "action"]
    mails = {tuple(row[label] for label in labels): row["count"] for row in engine["mails"]}
    yield _counter("mails", "Mails scored.", labels, dict.fromkeys(_USUAL_MAILS, 0) | mails)
    labels = ["check", "action", "would"]
    checks = {tuple(row[label] for label in labels): row["count"] for row in engine["checks"]}
    yield _counter("traffic_checks", "Mails that a traffic check decided on.", labels, checks)
    if (blocked := engine.get("blocked_logins")) is not None:
        yield _gauge("blocked_logins", "Logins that are blocked until `logins unblock`.", blocked)
    fates = {(fate,): count for fate, count in engine.get("trapped", {}).items()}
    yield _counter("trapped_mails", "Mails to traps: learned, known already, or why they were not.", ["fate"], fates)
    recalled = {(outcome,): count for outcome, count in engine.get("recalled", {}).items()}
    yield _counter("recalled_mails", "Delivered mails that `recall` acted on, ever.", ["outcome"], recalled)
    errors = {(cause,): count for cause, count in (_USUAL_ERRORS | engine["errors"]).items()}
    yield _counter("errors", "Requests to the engine that got no verdict.", ["cause"], errors)
    yield _histogram("latency_seconds", "From a mail's arrival in the engine to its verdict.", engine["seconds"])
    yield _histogram("batch_size", "Mails scored together.", engine["batch_size"])
    yield _gauge("mails_in_hand", "Mails that the engine is working on.", engine["in_hand"])
    yield _counter("log_entries_lost", "Verdicts that could not be logged.", [], {(): engine["log_entries_lost"]})


def _of_engine(engine: Fields) -> Iterator[Metric]:
    labels = {name: str(engine[name]) for name in ("backend", "device", "matcher", "version")}
    yield _gauge("backend_info", "What scores the mail.", 1, **labels)
    yield _gauge("failed_devices", "OpenCL devices that failed and were given up.", len(engine["failed_devices"]))
    yield _gauge("engine_start_time_seconds", "When the engine started, in Unix time.", engine["started"])


def _of_model(card: ModelCard) -> Iterator[Metric]:
    yield _gauge("model_info", "The model that serves mail.", 1, model=card.name, method=card.method)
    yield _gauge("model_trained", "0 while the starter keywords serve mail.", card.trained)
    yield _gauge("model_feedback_mails", "Reported mails that correct the model until the next retrain.", card.feedback)
    age = time.time() - card.created if card.created else float("nan")
    yield _gauge("model_age_seconds", "Time since the model was trained; NaN if none was.", age)


def _gauge(name: str, meaning: str, value: float, **labels: str) -> Metric:
    family = GaugeMetricFamily(f"spamicity_{name}", meaning, labels=list(labels))
    family.add_metric(list(labels.values()), float(value))
    return family


def _counter(name: str, meaning: str, labels: list[str], counts: Mapping[Any, int]) -> Metric:
    family = CounterMetricFamily(f"spamicity_{name}", meaning, labels=labels)
    for values, count in sorted(counts.items()):
        family.add_metric(values, count)
    return family


def _histogram(name: str, meaning: str, fields: Fields) -> Metric:
    bounds = [*(str(float(bound)) for bound in fields["bounds"]), "+Inf"]
    buckets = list(zip(bounds, accumulate(fields["counts"]), strict=True))
    return HistogramMetricFamily(f"spamicity_{name}", meaning, buckets=buckets, sum_value=fields["sum"])
