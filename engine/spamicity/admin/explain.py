"""`explain`: a mail's words with what moved its score, and the sum that gives the score."""

import json
import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from spamicity.admin.terminal import Problems, note
from spamicity.admin.unread import not_scored, scored_raw
from spamicity.errors import SpamicityError
from spamicity.mailboxes.folders import read_mailboxes
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.score import GTUBE_LOG_ODDS, spamicity_of
from spamicity.printable import printable
from spamicity.readers import Reader, Unreadable
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings

if TYPE_CHECKING:
    from spamicity.model.explanation import Explanation
    from spamicity.policy.explaining import Worded

# A word's share of the strongest word's log-odds, and its colours for spam and for ham. Red and blue stay apart for
# the colour-blind.
_LEVELS = ((0.4, "1;97;41", "1;97;44"), (0.12, "91", "94"))
_QUOTING = {"field": "{}", "text": '"{}"', "words": "words: {}"}


def configure(parser: ArgumentParser) -> None:
    mail = parser.add_mutually_exclusive_group(required=True)
    mail.add_argument("path", metavar="PATH", nargs="?", help="a message, an mbox or a folder; - is standard input")
    mail.add_argument(
        "--queue-id", metavar="ID", help="a mail that was kept, or is in Postfix's hold queue; HOST:ID names the host"
    )
    parser.add_argument("--recipient", metavar="ADDRESS", help="judge as for this user")
    parser.add_argument("--top", metavar="N", type=int, default=8, help="passages to list each way (default: 8)")
    parser.add_argument("--color", choices=("auto", "always", "never"), default="auto", help="auto: on a terminal")
    parser.add_argument("--json", action="store_true", help="print one JSON object a mail, with every word")


def run(arguments: Namespace) -> int:
    from spamicity.admin.local_scorer import open_scorer
    from spamicity.policy.explaining import explain_verdict

    if arguments.top < 0:
        raise SpamicityError(f"--top is {arguments.top}; give 0 or more")
    settings, problems = load_settings(arguments.config), Problems()
    mails, envelope = _mails(arguments, settings, problems)
    if arguments.recipient is not None:
        envelope = envelope._replace(recipients=[arguments.recipient.strip("<> ")])
    scorer = open_scorer(settings)
    by_default = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    colour = arguments.color == "always" or (arguments.color == "auto" and by_default)
    explained = 0
    for explained, (source, read) in enumerate(_read(mails, settings, problems), 1):
        judgement, explanation = explain_verdict(settings, scorer, read, envelope)
        if arguments.json:
            print(json.dumps({**judgement.as_check(source), "points": judgement.points, **explanation.as_fields()}))
            continue
        sections = [
            _summary(source, judgement, scorer.model.card.trained),
            _marked_text(explanation, colour),
            _sum(explanation, arguments.top, colour),
        ]
        print("\n" * (explained > 1) + "\n\n".join(sections))
    if not explained and not problems.count:
        raise SpamicityError(f"{arguments.path}: there is no mail here; give a message")
    return problems.exit_status


def _mails(
    arguments: Namespace, settings: Settings, problems: Problems
) -> tuple[Iterable[tuple[str, bytes]], Envelope]:
    if arguments.queue_id is None:
        return read_mailboxes([arguments.path], problems), Envelope()
    from spamicity.refused.any_host import find_on_any_host
    from spamicity.refused.finding import envelope_of

    mail = find_on_any_host(settings, arguments.queue_id, lambda text: note(f"Warning: {text}"))
    return [(f"{mail.host}:{mail.name}" if mail.host else mail.name, mail.message)], envelope_of(settings, mail)


def _read(mails: Iterable[tuple[str, bytes]], settings: Settings, problems: Problems) -> "Iterator[tuple[str, Worded]]":
    from spamicity.policy.explaining import read_with_wording
    from spamicity.policy.rule_book import watch_of

    with Reader(partial(read_with_wording, watch_of(settings.policy))) as reader:
        for source, raw in mails:
            try:
                read = reader.read(raw)
            except Unreadable as error:
                problems(not_scored(source, error, settings))
                continue
            if read[0].as_raw_text:
                problems(scored_raw(source))
            yield source, read


def _summary(source: str, judgement: Judgement, trained: bool) -> str:
    lines = [
        f"{printable(source)}: verdict={judgement.verdict} spamicity={judgement.spamicity:.4f} "
        f"{judgement.shown_action} model={judgement.model}{'' if trained else ' (untrained)'}",
        f"Mail is tagged from {judgement.threshold:+.2f} in log-odds, "
        f"a spamicity of {spamicity_of(judgement.threshold):.4f}. X-Spam-Score gives this one {judgement.points:.1f}.",
    ]
    if judgement.unfamiliar:
        lines.append(f"Training saw next to no good mail in {judgement.unfamiliar}, so `auto` cannot go by the score.")
    if judgement.log_odds == GTUBE_LOG_ODDS:
        lines.append("This mail holds the GTUBE test string, which makes it spam whatever its score.")
    elif judgement.rule:
        lines.append(f"Besides the score: {printable(judgement.rule)}.")
    return "\n".join(lines)


def _marked_text(explanation: "Explanation", colour: bool) -> str:
    """Wrapped to the terminal. Without colour, the strongest words stand as [+spam+] and [-ham-]."""
    pieces = explanation.headers + explanation.content
    strongest = max((abs(piece.log_odds) for piece in pieces), default=0) or 1
    width = shutil.get_terminal_size((100, 24)).columns
    text, column = [], 0
    for piece in pieces:
        word = piece.text.rstrip()
        marked = _marked(word, piece.log_odds / strongest, colour) if word else ""
        length = len(word if colour else marked)
        if column and column + length >= width:
            text.append("\n")
            column = 0
        gap = "\n" if "\n" in piece.text else piece.text[len(word) :][:1]
        text.append(marked + gap)
        column = 0 if gap == "\n" else column + length + len(gap)
        if explanation.headers and piece is explanation.headers[-1]:
            text.append("\n")
    return "".join(text).replace(" \n", "\n").strip()


def _marked(word: str, strength: float, colour: bool) -> str:
    if not colour:
        sign = "+" if strength > 0 else "-"
        return f"[{sign}{word}{sign}]" if abs(strength) >= _LEVELS[0][0] else word
    for least, for_spam, for_ham in _LEVELS:
        if abs(strength) >= least:
            return f"\x1b[{for_spam if strength > 0 else for_ham}m{word}\x1b[0m"
    return word


def _sum(explanation: "Explanation", top: int, colour: bool) -> str:
    from spamicity.model.score_lines import WIDTH, score_lines

    lines, listed = ["Log-odds"], 0.0
    for kind, text, log_odds in score_lines(explanation, top):
        if kind in _QUOTING:
            text = _QUOTING[kind].format(text if len(text) <= WIDTH else f"{text[: WIDTH - 3]}...")
            text = _marked(text, _LEVELS[-1][0] * (1 if log_odds > 0 else -1), colour) if colour else text
        # Rounding the running total keeps the printed column adding up.
        lines.append(f"{round(listed + log_odds, 2) - round(listed, 2):+8.2f}  {text}")
        listed += log_odds
    return "\n".join([*lines, f"{round(listed, 2):+8.2f}  = the score"])
