"""`explain`: a mail's scan text with what moved its score, and the sum that gives the score."""

import json
import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from spamicity.admin.terminal import Problems
from spamicity.errors import SpamicityError
from spamicity.mailboxes.folders import read_mailboxes
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement, judge
from spamicity.policy.score import final_log_odds, spamicity_of
from spamicity.policy.thresholds import thresholds
from spamicity.printable import printable
from spamicity.settings.load import load_settings

if TYPE_CHECKING:
    from spamicity.model.explanation import Explanation, Piece

# A word's share of the strongest word's log-odds, and its colours for spam and for ham. Red and blue stay apart for
# the colour-blind.
_LEVELS = ((0.4, "1;97;41", "1;97;44"), (0.12, "91", "94"))


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a message, or an mbox or folder of them; - is standard input")
    parser.add_argument("--top", metavar="N", type=int, default=8, help="passages to list each way (default: 8)")
    parser.add_argument("--color", choices=("auto", "always", "never"), default="auto", help="auto: on a terminal")
    parser.add_argument("--json", action="store_true", help="print one JSON object a mail, with every word")


def run(arguments: Namespace) -> int:
    from spamicity.admin.local_scorer import open_scorer
    from spamicity.model.explanation import explain
    from spamicity.scan_text import text_and_gtube

    if arguments.top < 0:
        raise SpamicityError(f"--top is {arguments.top}; give 0 or more")
    settings, problems = load_settings(arguments.config), Problems()
    mails = read_mailboxes([arguments.path], problems)
    scorer = open_scorer(settings)
    card, policy = scorer.model.card, settings.policy
    by_default = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    colour = arguments.color == "always" or (arguments.color == "auto" and by_default)
    explained = 0
    for explained, (source, raw) in enumerate(mails, 1):
        scan_text, gtube = text_and_gtube(raw)
        explanation = explain(scorer, scan_text)
        log_odds = final_log_odds(explanation.log_odds, gtube)
        judgement = judge(log_odds, Envelope(), card, thresholds(card, policy), policy)
        if arguments.json:
            print(json.dumps(judgement.as_check(source) | explanation.as_fields()))
            continue
        sections = [
            _summary(source, judgement, card.trained, gtube),
            _marked_text(explanation, colour),
            _sum(explanation, arguments.top, colour),
        ]
        text = "\n" * (explained > 1) + "\n\n".join(sections)
        print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    if not explained and not problems.count:
        raise SpamicityError(f"{arguments.path}: there is no mail here; give a message")
    return problems.exit_status


def _summary(source: str, judgement: Judgement, trained: bool, gtube: bool) -> str:
    lines = [
        f"{printable(source)}: verdict={judgement.verdict} spamicity={judgement.spamicity:.4f} "
        f"action={judgement.action} model={judgement.model}{'' if trained else ' (untrained)'}",
        f"Mail is tagged from {judgement.threshold:+.2f} in log-odds, "
        f"a spamicity of {spamicity_of(judgement.threshold):.4f}.",
    ]
    if gtube:
        lines.append("This mail holds the GTUBE test string, which makes it spam whatever its score.")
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
    passages = explanation.passages()
    lines, listed = ["Log-odds"], 0.0
    for label, side in (("spam", 1), ("ham", -1)):
        of_side = [passage for passage in passages if passage.log_odds * side > 0]
        rows = [(_passage(passage, colour), passage.log_odds) for passage in of_side[:top]]
        if rest := of_side[top:]:
            rows.append((f"({len(rest)} weaker for {label})", sum(passage.log_odds for passage in rest)))
        for text, log_odds in rows:
            # Rounding the running total keeps the printed column adding up.
            lines.append(f"{round(listed + log_odds, 2) - round(listed, 2):+8.2f}  {text}")
            listed += log_odds
    bias = round(explanation.log_odds, 2) - round(listed, 2)
    return "\n".join([*lines, f"{bias:+8.2f}  (where every mail starts)", f"{explanation.log_odds:+8.2f}  = the score"])


def _passage(passage: "Piece", colour: bool) -> str:
    text = passage.text if len(passage.text) <= 68 else f"{passage.text[:65]}..."
    return _marked(text, _LEVELS[-1][0] * (1 if passage.log_odds > 0 else -1), colour) if colour else text
