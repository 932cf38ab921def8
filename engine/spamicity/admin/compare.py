"""`spamicity compare`: our verdicts beside those of the filter before us."""

import json
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from spamicity.admin.log_text import entry_name, local_time, print_notice
from spamicity.admin.log_times import parse_time
from spamicity.errors import SpamicityError
from spamicity.learning.comparison import Answer, Comparison, compare
from spamicity.learning.comparison_report import as_plain_comparison, mails, notes_on, settled
from spamicity.printable import key_values, printable
from spamicity.protocol.logs import open_log
from spamicity.settings.load import load_settings
from spamicity.store.verdicts.schema import Logged

LISTED = 100
_TITLES = {
    "both_spam": "Spam for both",
    "both_ham": "Ham for both",
    "only_ours": "Spam for spamicity only",
    "only_theirs": "Spam for the other only",
}
_GROUNDS = {
    "reported": "Reported as spam or ham",
    "refiled": "Found in the opposite folder",
    "untouched": "Left where it was delivered",
}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--since", metavar="TIME", help="an age (2h, 7d), yesterday or a date (default: the whole log)")
    limit_help = f"list the newest N disagreements (default: {LISTED}); all are counted"
    parser.add_argument("--limit", metavar="N", type=int, default=LISTED, help=limit_help)
    unmarked_help = "count mail without the other filter's mark as its ham, or skip it (default: by its habit)"
    parser.add_argument("--unmarked", choices=("ham", "skip"), help=unmarked_help)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: Namespace) -> int:
    log = open_log(load_settings(arguments.config), print_notice)
    since = None if arguments.since is None else parse_time(arguments.since, log.now())
    if arguments.limit < 0:
        raise SpamicityError(f"--limit {arguments.limit} is negative; give a number of disagreements")
    as_ham = None if arguments.unmarked is None else arguments.unmarked == "ham"
    comparison = compare(log.state_dir, log.span(since), arguments.limit, as_ham)
    lines = (
        [json.dumps(as_plain_comparison(comparison, since))]
        if arguments.json
        else _lines(comparison, since, log.is_shared)
    )
    print("\n".join(lines))
    return 0


def _lines(comparison: Comparison, since: float | None, with_host: bool) -> Iterator[str]:
    compared, differing = comparison.compared, comparison.differing
    period = "" if since is None else f" since {local_time(since)}"
    if compared:
        per_mille = 1000 * (compared - differing) // compared  # rounded down, so that 100% means all
        yield f"The two filters agree on {compared - differing:,} of {mails(compared)}{period} ({per_mille / 10}%).\n"
        yield from (f"  {title:<30}{comparison.counts[name]:>10,}" for name, title in _TITLES.items())
    else:
        yield f"There is no mail to compare{period}."
    if cases := comparison.right.total():
        yield f"\nWho was right is known for {cases:,} of {differing:,} disagreement{'s' * (differing != 1)}.\n"
        yield f"  {'':<30}{'spamicity':>10}{'the other':>11}"
        for ground, title in _GROUNDS.items():
            yield f"  {title:<30}{comparison.right[ground, 'ours']:>10,}{comparison.right[ground, 'theirs']:>11,}"
    if listed := len(comparison.disagreements):
        yield "\nDisagreements" + (f", the newest {listed:,} (--limit N lists more)" if listed < differing else "")
        yield from (f"  {_line(logged, answer, with_host)}" for logged, answer in comparison.disagreements)
    yield ""
    for note in notes_on(comparison):
        yield textwrap.fill(printable(note), 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)


def _line(logged: Logged, answer: Answer | None, with_host: bool) -> str:
    entry = logged.entry
    pairs = key_values(
        ours=entry.verdict,
        theirs=entry.other_verdict or "unmarked",
        **settled(logged, answer),
        points=entry.points,
        rule=entry.rule or None,
        **{"from": f"<{entry.sender}>", "to": f"<{entry.recipients[0]}>" if entry.recipients else None},
        subject=entry.subject or None,
    )
    return f"{local_time(entry.time)} {entry_name(logged, with_host)}: {pairs}"
