"""`status`."""

import json
import time
from argparse import ArgumentParser, Namespace
from collections import Counter

from spamicity.admin.model_text import date_of
from spamicity.daemons.health.finding import CRITICAL, Finding
from spamicity.daemons.site_status import span
from spamicity.daemons.status import status_of
from spamicity.printable import printable
from spamicity.protocol.wire import Fields
from spamicity.settings.load import load_despite_faults
from spamicity.settings.schema import Settings


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: Namespace) -> int:
    settings = load_despite_faults(arguments.config, ["engine.socket"])
    status = status_of(settings)
    if not status["running"]:
        status |= _what_would_run(settings)
    if arguments.json:
        print(json.dumps(status))
        return 0
    thresholds = _thresholds(status, settings.policy.uses_points)
    findings = [Finding(**each) for each in status["health"]["findings"]]
    rows = [
        ("Health", status["health"]["status"]),
        ("Engine", _engine(status)),
        ("Device", f"{status['device']} (backend {status['backend']}, matcher {status['matcher']})"),
        ("Milter", f"the {status['milter_driver']} driver"),
        ("Model", _model(status)),
        ("Policy", ", ".join(thresholds) + (", as a dry run" if settings.policy.dry_run else "")),
        *([("Trial", f"{status['observing']} is only observed")] if status["observing"] else []),
        ("Ledger", _ledger(status)),
        ("State", status["state_dir"]),
        ("Settings", status["config"] or "the defaults"),
        *(("Host", row) for row in _hosts(status["hosts"])),
        *(("Problem" if each.level == CRITICAL else "Warning", str(each)) for each in findings),
        *(("Warning", text) for text in status["warnings"] if not any(each.text in text for each in findings)),
    ]
    print("\n".join(f"{name + ':':<10}{printable(value)}" for name, value in rows))
    return 0


def _what_would_run(settings: Settings) -> Fields:
    from spamicity.match.matcher import PatternSet
    from spamicity.match.matchers import open_matcher

    matcher = open_matcher(settings.engine.matcher, PatternSet.unweighted([b"spam"]), settings.engine.device)
    return {"backend": matcher.backend, "device": matcher.device}


def _thresholds(status: Fields, in_points: bool) -> list[str]:
    shown = []
    for action, limit in status["thresholds"].items():
        if in_points and (points := status["threshold_points"][action]) is not None:
            shown.append(f"{action} at {points:g} points ({limit:.5f})")
        elif limit is not None:
            shown.append(f"{action} at {limit:.5f}")
    return shown


def _engine(status: Fields) -> str:
    if not status["running"]:
        return "not running; start it with `spamicity serve`"
    engine = status["engine"]
    actions: Counter[str] = Counter()
    for row in engine["mails"]:
        actions[row["action"]] += row["count"]
    counts = "".join(f", {name} {count:,}" for name, count in [*sorted(actions.items()), *engine["errors"].items()])
    return f"running since {date_of(engine['started'])}; {actions.total():,} scored{counts}"


def _hosts(hosts: list[Fields]) -> list[str]:
    """In columns."""
    rows = [
        (
            host["name"] + " (this one)" * host["this_host"],
            f"version {host['version']}",
            f"model {host['model']}",
            f"last contact {span(time.time() - host['last_contact'])} ago"
            if host["last_contact"]
            else "no contact yet",
            f"backlog {host['backlog']:,}",
        )
        for host in hosts
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _model(status: Fields) -> str:
    reports = status["feedback"]
    corrected = f", corrected by {reports:,} report{'s' * (reports != 1)}" if reports else ""
    if not status["trained"]:
        return f"untrained: the starter keyword list{corrected}; it tags cautiously and rejects only GTUBE"
    counts = "{ham:,} ham and {spam:,} spam".format(**status["trained_on"])
    return f"{status['model']}, trained {date_of(status['created'])} on {counts}{corrected}"


def _ledger(status: Fields) -> str:
    if status["learned"] is None:
        return "not readable by this user"
    summary = "{ham:,} ham, {spam:,} spam".format(**status["learned"])
    if status["inbox"]:
        summary += f", {status['inbox']:,} waiting in the inbox"
    if status["trained"]:
        return summary

    from spamicity.training.trainer import shortfall

    return f"{summary}; {shortfall(**status['learned']) or 'enough for `spamicity retrain`'}"
