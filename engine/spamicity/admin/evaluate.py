"""`evaluate`: measures the active model on labelled mail."""

import json
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from spamicity.admin.evaluate_greylisting import Waiting, waiting_among
from spamicity.admin.evaluate_plot import check_plot_file, write_plot
from spamicity.admin.evaluate_rules import RuleHits
from spamicity.admin.terminal import Counting, Problems, note
from spamicity.admin.unread import not_scored, scored_raw
from spamicity.errors import SpamicityError
from spamicity.mailboxes.folders import MailFile
from spamicity.model.card import ModelCard
from spamicity.policy.envelope import Envelope
from spamicity.policy.lookout import Watch
from spamicity.policy.rule_book import watch_of
from spamicity.policy.rule_warnings import rule_warnings
from spamicity.policy.rulings import rulings_on
from spamicity.policy.score import final_score, spamicity_of
from spamicity.policy.thresholds import thresholds
from spamicity.policy.withholding import why_spared
from spamicity.printable import printable
from spamicity.readers import Unreadable
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings

if TYPE_CHECKING:
    from spamicity.model.scorer import Scorer
    from spamicity.policy.scanning import Scanned
    from spamicity.training.held_out.evaluation import Confusion, Evaluation, Scored


def configure(parser: ArgumentParser) -> None:
    for label in ("spam", "ham"):
        what = f"{label} that the model has not learned: a message, an mbox, a Maildir or a folder of them"
        parser.add_argument(f"--{label}", metavar="PATH", nargs="+", action="extend", required=True, help=what)
    parser.add_argument("--worst", metavar="N", type=int, default=10, help="mistakes to list each way (default: 10)")
    parser.add_argument("--plot", metavar="FILE", type=Path, help="draw the ROC curve and the scores: .png, .svg, .pdf")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: Namespace) -> int:
    from spamicity.admin.labelled_mail import labelled_files
    from spamicity.admin.local_scorer import open_scorer
    from spamicity.training.held_out.evaluation import evaluate

    if arguments.worst < 0:
        raise SpamicityError(f"--worst is {arguments.worst}; give 0 or more")
    if arguments.plot:
        check_plot_file(arguments.plot)
    settings, problems = load_settings(arguments.config), Problems()
    files = labelled_files(arguments)
    for warning in rule_warnings(settings):
        note(f"Warning: {warning}")
    scorer, hits = open_scorer(settings), RuleHits(settings.policy)
    (ham, ham_ids), (spam, spam_ids) = (
        _score(scorer, settings, label, files[label], hits, problems) for label in ("ham", "spam")
    )
    learned = _count_learned(settings, ham_ids + spam_ids)

    card, policy = scorer.model.card, settings.policy
    rejecting = policy.reject_above != "never"
    if not rejecting:  # an administrator who rejects nothing yet wants to know what `auto` would do
        policy = replace(policy, reject_above="auto")
    limits = thresholds(card, policy)
    assert limits.reject is not None
    evaluation = evaluate(ham, spam, limits.tag, limits.reject)
    ham_scores, spam_scores = ([mail.log_odds for mail in mails] for mails in (ham, spam))
    waiting = waiting_among(ham_scores, spam_scores, card, settings.policy)
    if arguments.json:
        print(
            json.dumps(
                _as_json(card, evaluation, arguments.worst)
                | {"learned": learned, "rules": hits.as_json(arguments.worst)}
                | {"greylist": waiting and waiting._asdict()}
            )
        )
    else:
        print(
            _as_text(card, evaluation, rejecting, waiting, arguments.worst),
            *hits.as_lines(arguments.worst),
            sep="\n",
            flush=True,
        )
    if learned:
        note(
            f"Warning: {learned:,} of these {len(ham) + len(spam):,} mails were learned, so the figures are far better "
            "than new mail will give. Measure on mail that arrived after the training."
        )
    if arguments.plot:
        write_plot(arguments.plot, ham_scores, spam_scores, evaluation)
    return problems.exit_status


def _score(
    scorer: "Scorer", settings: Settings, label: str, files: list[MailFile], hits: RuleHits, problems: Problems
) -> "tuple[list[Scored], list[bytes]]":
    """With each mail's identity."""
    from spamicity.mailboxes.parallel import map_messages
    from spamicity.training.held_out.evaluation import Scored

    scored, identities, counting = [], [], Counting(f"Scoring {label}", len(files))
    automatic = settings.policy.reject_above in ("auto", "never")
    for results in map_messages(
        partial(_read, watch_of(settings.policy), settings.policy.subject_prefix), files, problems
    ):
        batch = []
        for source, result in results:
            if isinstance(result, Unreadable):
                problems(not_scored(source, result, settings))
            else:
                batch.append((source, *result))
        scores = scorer.scores([read.text for _, read, _ in batch]) if batch else []
        for (source, read, identity), score in zip(batch, scores, strict=True):
            if read.as_raw_text:
                problems(scored_raw(source))
            rulings = rulings_on(score, Envelope(authors=read.authors), settings.policy)
            if rulings.fault:
                note(f"{printable(source)}: {rulings.fault}")
            final = rulings.for_all.found.added_to(final_score(score, read.gtube))
            hits.add(label, source, final.signals)
            spared = "" if read.gtube else why_spared(final, Envelope(), 0.0, automatic)
            scored.append(Scored(source, final.log_odds, final.unfamiliar, spared))
            identities.append(identity)
        counting.add(len(batch))
    counting.clear()
    if not scored:
        raise SpamicityError(f"there is no mail under --{label}; measuring needs both ham and spam")
    return scored, identities


def _read(watch: Watch, subject_prefix: str | None, stored: bytes, careful: bool) -> "tuple[Scanned, bytes]":
    """Of the mail as it arrived, which is also what would have been learned."""
    from spamicity.mail.attached import unwrapped
    from spamicity.mail.delivery import without_prefix
    from spamicity.mail.identity import identity
    from spamicity.policy.scanning import scan

    message = without_prefix(unwrapped(stored), subject_prefix)
    return scan(watch, message, careful), identity(message)


def _count_learned(settings: Settings, identities: list[bytes]) -> int | None:
    """None if the ledger cannot tell."""
    from spamicity.store.files import is_owner
    from spamicity.store.ledger.connection import ledger_path, open_ledger
    from spamicity.store.ledger.mail import find

    path = ledger_path(settings.state_dir)
    with suppress(SpamicityError):
        if is_owner(settings.state_dir) and path.exists():
            with open_ledger(path) as ledger:
                return sum(find(ledger, identity) is not None for identity in identities)
    return None


def _as_json(card: ModelCard, evaluation: "Evaluation", worst: int) -> dict[str, object]:
    return {
        "model": card.name,
        "ham": evaluation.ham,
        "spam": evaluation.spam,
        "tag": evaluation.tag._asdict(),
        "reject": evaluation.reject._asdict(),
        "area": evaluation.area,
        "caught_at": evaluation.caught_at,
        "calibration": [band._asdict() for band in evaluation.calibration],
        "lost": [mail._asdict() for mail in evaluation.lost[:worst]],
        "missed": [mail._asdict() for mail in evaluation.missed[:worst]],
    }


def _as_text(card: ModelCard, evaluation: "Evaluation", rejecting: bool, waiting: Waiting | None, worst: int) -> str:
    untrained = "" if card.trained else " (untrained)"
    lines = [
        f"Model {card.name}{untrained} on {evaluation.ham:,} ham and {evaluation.spam:,} spam.",
        *_matrix("Tagging", "tagged", evaluation.tag),
        *_matrix("Rejecting" if rejecting else "`reject_above: auto` (not in use)", "rejected", evaluation.reject),
        *([waiting.as_text(evaluation.ham, evaluation.tag.spam_missed)] if waiting else []),
        "",
        f"(1 - AUC): {evaluation.area:.3f}%",
        *(f"Spam caught at {lost:.1%} of ham lost: {caught:.2%}" for lost, caught in evaluation.caught_at.items()),
        "",
        f"{'Spamicity':<14}{'mails':>9}{'mean':>9}{'are spam':>10}",
        *(
            f"{f'{band.low:g} to {band.high:g}':<14}{band.mails:9,}{band.mean_spamicity:9.1%}{band.spam_share:10.1%}"
            for band in evaluation.calibration
        ),
    ]
    for title, mistakes in (("Ham tagged as spam", evaluation.lost), ("Spam let through", evaluation.missed)):
        if shown := mistakes[:worst]:
            lines += ["", f"{title}, the worst {len(shown)} of {len(mistakes):,}:"]
            lines += [f"  {spamicity_of(mail.log_odds):.5f}  {printable(mail.source)}" for mail in shown]
    return "\n".join(lines)


def _matrix(title: str, outcome: str, counts: "Confusion") -> list[str]:
    rows = (
        ("ham", counts.ham_kept, counts.ham_lost, "lost"),
        ("spam", counts.spam_missed, counts.spam_caught, "caught"),
    )
    return [
        "",
        f"{title} from spamicity {spamicity_of(counts.threshold):.5f}:",
        f"{'passed':>16}{outcome:>10}",
        *(
            f"  {label:<4}{under:10,}{over:10,}{over / (under + over):10.2%} {word}"
            for label, under, over, word in rows
        ),
    ]
