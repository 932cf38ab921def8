"""`check`. A few mails go to the running engine, which spares loading NumPy; many are scored here, on every core."""

import json
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from spamicity.admin.terminal import Problems
from spamicity.mailboxes.folders import Found, MailFile, mail_files, read_file
from spamicity.model.card import ModelCard
from spamicity.model.score import Score
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.own_reports import OwnReports
from spamicity.policy.rule_book import lookout_of, watch_of
from spamicity.policy.score import final_score
from spamicity.policy.thresholds import thresholds
from spamicity.policy.traffic.trapped_mail import TrappedMail
from spamicity.printable import printable
from spamicity.protocol.client import EngineClient, EngineError
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings

if TYPE_CHECKING:
    from spamicity.policy.scanning import Scanned

Scored = tuple[ModelCard, list[tuple[str, Score, "Scanned | None"]]]  # source, score and what was read here

_ENGINE_FILES, _ENGINE_BYTES = 200, 2 << 20
_DEVICE_MAILS = 500  # NumPy scores about this many in the time that OpenCL takes to start


def configure(parser: ArgumentParser) -> None:
    path_help = "a message, an mbox, a Maildir or a folder of them; - is standard input"
    parser.add_argument("paths", metavar="PATH", nargs="+", help=path_help)
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    recipient_help = "judge as for this user: with their settings and their own reports"
    parser.add_argument("--recipient", metavar="ADDRESS", action="append", default=[], help=recipient_help)


def run(arguments: Namespace) -> int:
    settings, problems = load_settings(arguments.config), Problems()
    envelope, own_reports = Envelope(recipients=arguments.recipient), OwnReports(settings.state_dir)
    trapped = TrappedMail(settings.state_dir) if settings.training.traps else None
    settings.policy.added.refresh()
    settings.policy.added.is_watched = True  # once a batch, instead of several times a mail
    needs_reading = arguments.recipient or any(lookout_of(settings.policy))  # the engine's answer has only the score
    for card, scores in (_here if needs_reading else _score)(settings, mail_files(arguments.paths), problems):
        settings.policy.added.refresh()
        limits, lines = thresholds(card, settings.policy), []
        for source, score, read in scores:
            personal = own_reports.about(read.text, card) if read and arguments.recipient else None
            known = envelope._replace(authors=read.authors) if read and read.authors else envelope
            if read and trapped:
                score = trapped.marked(score, read.text, known)
            judgement = judge(score, known, card, limits, settings.policy, personal)
            if arguments.json:
                lines.append(json.dumps(judgement.as_check(source)))
            else:
                outcome = f"verdict={judgement.verdict} spamicity={judgement.spamicity:.4f} {judgement.shown_action}"
                lines.append(f"{printable(source)}: {outcome}{'' if card.trained else ' (untrained)'}")
        if lines:
            print("\n".join(lines))
    return problems.exit_status


def _score(settings: Settings, files: list[MailFile], problems: Problems) -> Iterator[Scored]:
    if len(files) <= _ENGINE_FILES and _size(files) <= _ENGINE_BYTES:
        with closing(EngineClient(settings.engine_socket, settings.milter.timeout)) as client:
            try:
                card = ModelCard.from_json(client.status()["card"])
            except EngineError:
                pass
            else:
                yield from _by_engine(settings, client, card, files, problems)
                return
    yield from _here(settings, files, problems)


def _by_engine(
    settings: Settings, client: EngineClient, card: ModelCard, files: list[MailFile], problems: Problems
) -> Iterator[Scored]:
    found = chain.from_iterable(read_file(file, problems) for file in files)
    for source, raw in found:
        try:
            judgement = client.scan(raw)
            if judgement.model != card.name:
                card = ModelCard.from_json(client.status()["card"])
        except EngineError:
            yield from _score_batches(settings, _read(settings, chain([Found(source, raw)], found), problems))
            return
        if judgement.rule:  # seldom, so the usual start does without these modules
            from spamicity.admin.unread import scored_raw
            from spamicity.readers import AS_RAW_TEXT

            if AS_RAW_TEXT in judgement.rule:
                problems(scored_raw(source))
        yield card, [(source, judgement.score(), None)]


def _here(settings: Settings, files: list[MailFile], problems: Problems) -> Iterator[Scored]:
    many = len(files) >= _DEVICE_MAILS or _size(files) > _DEVICE_MAILS * 10_000
    return _score_batches(settings, _read(settings, files, problems), on_device=many)


def _read(
    settings: Settings, files: Iterable[MailFile | Found], problems: Problems
) -> "Iterator[list[tuple[str, Scanned]]]":
    from spamicity.admin.unread import not_scored, scored_raw
    from spamicity.mailboxes.parallel import map_messages
    from spamicity.policy.scanning import scan
    from spamicity.readers import Unreadable

    for batch in map_messages(partial(scan, watch_of(settings.policy)), files, problems):
        readable = []
        for source, read in batch:
            if isinstance(read, Unreadable):
                problems(not_scored(source, read, settings))
                continue
            if read.as_raw_text:
                problems(scored_raw(source))
            readable.append((source, read))
        yield readable


def _score_batches(
    settings: Settings, batches: "Iterator[list[tuple[str, Scanned]]]", on_device: bool = False
) -> Iterator[Scored]:
    first = next(batches, [])  # the workers start now, and parse while this process loads the model

    from spamicity.admin.local_scorer import open_scorer

    scorer = open_scorer(settings, on_device)
    for batch in chain([first], batches):
        scores = scorer.scores([read.text for _, read in batch])
        pairs = zip(batch, scores, strict=True)
        yield scorer.model.card, [(name, final_score(score, read.gtube), read) for (name, read), score in pairs]


def _size(files: list[MailFile]) -> int:
    return sum(os.path.getsize(file.path) for file in files if os.path.isfile(file.path))
