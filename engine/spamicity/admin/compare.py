"""`spamicity compare`: our verdicts beside those of the filter before us."""

import json
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from spamicity.admin.log_text import entry_name, local_time, print_notice
from spamicity.admin.log_times import parse_time
from spamicity.errors import SpamicityError
from spamicity.learning.comparison import GROUNDS, Answer, Comparison, compare
from spamicity.printable import key_values, printable
from spamicity.protocol.logs import open_log
from spamicity.settings.load import load_settings
from spamicity.store.verdicts.schema import Logged
from spamicity.store.verdicts.search import as_plain

LISTED = 100
_FEW_CASES = 30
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
    lines = [json.dumps(_as_json(comparison, since))] if arguments.json else _lines(comparison, since, log.is_shared)
    print("\n".join(lines))
    return 0


def _as_json(comparison: Comparison, since: float | None) -> dict[str, object]:
    compared, is_known = comparison.compared, not comparison.ledger_problem
    right = {ground: {who: comparison.right[ground, who] for who in ("ours", "theirs")} for ground in GROUNDS}
    return {
        **comparison.counts,
        "compared": compared,
        "agreement": 1 - comparison.differing / compared if compared else None,
        "since": since,
        "unmarked": comparison.unmarked,
        "unmarked_as_ham": comparison.unmarked_as_ham,
        "not_observed": comparison.not_observed,
        "cases": comparison.right.total() if is_known else None,
        "right": right if is_known else None,
        "notes": list(_notes(comparison)),
        "disagreements": [
            {**as_plain(logged), **_settled(logged, answer)} for logged, answer in comparison.disagreements
        ],
    }


def _settled(logged: Logged, answer: Answer | None) -> dict[str, str | None]:
    if not answer:
        return {"right": None, "ground": None}
    return {"right": "ours" if answer.label == logged.entry.verdict else "theirs", "ground": answer.ground}


def _lines(comparison: Comparison, since: float | None, with_host: bool) -> Iterator[str]:
    compared, differing = comparison.compared, comparison.differing
    period = "" if since is None else f" since {local_time(since)}"
    if compared:
        per_mille = 1000 * (compared - differing) // compared  # rounded down, so that 100% means all
        yield f"The two filters agree on {compared - differing:,} of {_mails(compared)}{period} ({per_mille / 10}%).\n"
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
    for note in _notes(comparison):
        yield textwrap.fill(printable(note), 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)


def _line(logged: Logged, answer: Answer | None, with_host: bool) -> str:
    entry = logged.entry
    pairs = key_values(
        ours=entry.verdict,
        theirs=entry.other_verdict or "unmarked",
        **_settled(logged, answer),
        points=entry.points,
        rule=entry.rule or None,
        **{"from": f"<{entry.sender}>", "to": f"<{entry.recipients[0]}>" if entry.recipients else None},
        subject=entry.subject or None,
    )
    return f"{local_time(entry.time)} {entry_name(logged, with_host)}: {pairs}"


def _notes(comparison: Comparison) -> Iterator[str]:
    """What the figures do not show."""
    if not comparison.of_a_trial:
        yield "No mail was observed. Set policy.observe to try this filter behind another."
    if comparison.not_observed:
        yield f"Left out, since policy.observe did not apply: {_mails(comparison.not_observed)}."
    if comparison.unmarked and not comparison.compared:
        yield (
            f"No other filter's mark was found on {_mails(comparison.unmarked)}. That filter must run before this one: "
            "in Postfix, put it first in smtpd_milters. If it does, and has met no spam yet, give --unmarked ham."
        )
    elif comparison.unmarked_as_ham and comparison.unmarked:
        yield (
            f"Counted as the other filter's ham: {_mails(comparison.unmarked)} without its mark. "
            "By default rspamd marks no good mail, and amavis little."
        )
    elif comparison.unmarked:
        yield f"Left out: {_mails(comparison.unmarked)} without the other filter's mark. --unmarked ham counts them."
    if comparison.compared:
        yield from _notes_on_evidence(comparison)
        yield "Mail that the other filter refused, held or discarded never got here, and is not counted."
        yield "A model trained on folders that the other filter sorted learns its mistakes too, and so agrees more."


def _notes_on_evidence(comparison: Comparison) -> Iterator[str]:
    if comparison.ledger_problem:
        yield f"Who was right is unknown: {comparison.ledger_problem}."
    elif comparison.differing and not comparison.right:
        yield (
            "Who was right is unknown: nobody has reported these mails, and `spamicity retrain` has not found them "
            "in a folder. It reads only mail older than training.min_age."
        )
    elif comparison.right:
        reports = comparison.right["reported", "ours"] + comparison.right["reported", "theirs"]
        if reports < comparison.right.total():
            yield (
                "Folders are weak evidence. Mail left where it was delivered speaks for the filter that put it there, "
                "though perhaps nobody looked. Mail in the opposite folder was moved by its user or a user's rule."
            )
        if reports:
            yield "Users report the mistakes that they see, which are those of the filter that sorts their mail."
        if comparison.right.total() < _FEW_CASES:
            yield "So few cases cannot show which filter is better. Read the disagreements yourself."


def _mails(count: int) -> str:
    return f"{count:,} mail{'s' * (count != 1)}"
