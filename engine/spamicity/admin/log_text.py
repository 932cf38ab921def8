"""Lays out verdict log entries and their summary for a person to read."""

import sys
import time
from collections.abc import Iterator, Sequence

from spamicity.printable import key_values, printable
from spamicity.signals.tally import tally
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.schema import Logged
from spamicity.store.verdicts.summary import Group, Period, ScoreBin, Summary

BAR_WIDTH = 30
RECIPIENTS_IN_A_LINE = SIGNALS_IN_A_LINE = 3

_COPY_STATES = {
    "kept": "kept as {}",
    "released": "kept as {}, and released",
    "partly": "kept as {}, and released to some of its recipients",
    "unknown": "kept as {}; the outcome of its release is unknown",
    "gone": "no longer kept",
    "": "{}",
}


def local_time(seconds: float, layout: str = "%Y-%m-%d %H:%M:%S") -> str:
    return time.strftime(layout, time.localtime(seconds))


def print_notice(text: str) -> None:
    print(f"spamicity: {printable(text)}", file=sys.stderr)


def entry_line(logged: Logged, with_host: bool = False) -> str:
    """In the manner of Postfix's log: the time, the host, the queue id, then `key=value` pairs."""
    entry = logged.entry
    pairs = key_values(
        verdict=entry.verdict,
        spamicity=None if entry.spamicity is None else f"{entry.spamicity:.4f}",
        points=entry.points,
        action=entry.action,
        would=entry.would or None,
        other_verdict=entry.other_verdict or None,
        rule=entry.rule or None,
        login=entry.login or None,
        **{"from": f"<{entry.sender}>", "to": _recipients(logged, RECIPIENTS_IN_A_LINE) or None},
        subject=entry.subject or None,
        evidence=entry.evidence[0] if entry.evidence else None,
        signals=_signals(entry) or None,
    )
    return f"{local_time(entry.time)} {entry_name(logged, with_host)}: {pairs}"


def entry_details(logged: Logged, copy: str, with_host: bool = False) -> str:
    """Everything that is known about one mail, and a blank line. `copy` is the state of its kept copy."""
    entry = logged.entry
    fields = [
        ("verdict", "none (not scored)" if entry.verdict == "none" else entry.verdict),
        ("action", _action(entry)),
        ("other", entry.other_verdict and f"{entry.other_verdict}, as a filter before this one marked it"),
        ("rule", entry.rule),
        ("score", _score(entry)),
        *[("", line) for line in _tally(entry)],
        *[("evidence", f'"{passage}"') for passage in entry.evidence],
        ("subject", entry.subject),
        ("author", entry.header_from),
        ("from", f"<{entry.sender}>"),
        ("to", _recipients(logged, len(entry.recipients))),
        ("client", entry.client),
        ("login", entry.login),
        ("message-id", entry.message_id and f"<{entry.message_id}>"),
        ("model", entry.model),
        ("handled", f"{entry.size} bytes in {entry.milliseconds:.1f} ms, through {entry.origin}"),
        ("copy", entry.kept and _COPY_STATES[copy].format(entry.kept)),
    ]
    lines = [f"  {label:<11}{printable(value)}\n" for label, value in fields if value]
    return f"{local_time(entry.time)} {entry_name(logged, with_host)}\n{''.join(lines)}"


def summary_lines(summary: Summary, with_host: bool = False) -> Iterator[str]:
    for title, counts in (("Verdicts", summary.verdicts), ("Actions", summary.actions), ("Withheld", summary.withheld)):
        if counts:
            yield f"{title + ':':<10}{key_values(**counts)}"
    hours = [local_time(period.start, "%Y-%m-%d %H:%M") for period in summary.volume]
    yield from _chart("Volume by hour", hours, summary.volume)
    scores = [f"{score_bin.low:.1f} to {score_bin.high:.1f}" for score_bin in summary.histogram]
    yield from _chart("Score histogram", scores, summary.histogram)
    if summary.top_senders:
        yield f"\n{'Top senders':<18}{'total':>9}{'ham':>9}{'spam':>9}"
    for sender in summary.top_senders:
        yield f"{'':<18}{sender.total:>9}{sender.ham:>9}{sender.spam:>9}  <{printable(sender.sender)}>"
    if summary.near_misses:
        yield "\nNear misses, in log-odds from the threshold"
    for logged in summary.near_misses:
        yield f"  {(logged.entry.log_odds or 0) - (logged.entry.threshold or 0):+.2f}  {entry_line(logged, with_host)}"


def group_lines(by: str, groups: Sequence[Group]) -> Iterator[str]:
    row = "{:>9}" * 6 + "  {}"
    yield "\n" + row.format("total", "ham", "spam", "tagged", "held", "refused", by)
    for group in groups:
        done = (group.actions.get(action, 0) for action in ("tag", "quarantine", "reject"))
        yield row.format(group.total, group.ham, group.spam, *done, printable(group.name) or "(none)")


def _chart(title: str, labels: Sequence[str], rows: Sequence[Period | ScoreBin]) -> Iterator[str]:
    yield f"\n{title:<18}{'total':>9}{'ham':>9}{'spam':>9}"
    largest = max([1, *(row.total for row in rows)])
    for label, row in zip(labels, rows, strict=True):
        bar = "#" * -(-row.total * BAR_WIDTH // largest)  # rounded up, so that one mail shows
        yield f"  {label:<16}{row.total:>9}{row.ham:>9}{row.spam:>9}  {bar}".rstrip()


def _action(entry: Entry) -> str:
    if entry.would:
        return f"{entry.action} ({'only observed' if entry.observed else 'dry run'}: would {entry.would})"
    return f"{entry.action} (only observed)" if entry.observed else entry.action


def entry_name(logged: Logged, with_host: bool) -> str:
    name = printable(logged.entry.queue_id or f"({logged.entry.origin})")
    return f"{logged.host} {name}" if with_host else name


def _recipients(logged: Logged, most: int) -> str:
    shown = [f"<{recipient}>" for recipient in logged.entry.recipients[:most]]
    if hidden := logged.recipient_count - len(shown):
        shown.append(f"+{hidden}")
    return ",".join(shown)


def _signals(entry: Entry) -> str:
    shown = [f"{name}:{points:+.1f}" for name, points in entry.signals.items()]
    hidden = len(shown) - SIGNALS_IN_A_LINE
    return ",".join([*shown[:SIGNALS_IN_A_LINE], f"+{hidden}"] if hidden > 0 else shown)


def _tally(entry: Entry) -> list[str]:
    if entry.points is None:
        return []
    lines = tally(entry.points, entry.signals, entry.rule)
    width = max(len(line.name) for line in lines)
    return [
        *(f"{points:+6.1f}  {name:<{width}}  {meaning}".rstrip() for name, points, meaning in lines),
        f"{entry.points:6.1f}  points, as in X-Spam-Score",
    ]


def _score(entry: Entry) -> str:
    figures = (
        ("spamicity", entry.spamicity, ".4f"),
        ("log-odds", entry.log_odds, ".2f"),
        ("tagged above log-odds", entry.threshold, ".2f"),
    )
    return ", ".join(f"{name} {value:{layout}}" for name, value, layout in figures if value is not None)
