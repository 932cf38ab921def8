"""Tells the verdict log and the metrics what a recall has done to each mail."""

import time
from collections.abc import Iterable

from spamicity.recall.copies import Heading
from spamicity.settings.schema import Settings
from spamicity.store.recalls import Recalls
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.writer import VerdictWriter

_ACTIONS = {"moved": "recall", "restored": "restore", "observe": "accept", "dry_run": "accept"}


def name_of(recall: int) -> str:
    """It stands in the place of a queue id."""
    return f"RECALL{recall}"


def record(settings: Settings, mails: Iterable[tuple[int, str, Heading, str]]) -> None:
    """Of each mail its recall, its login, its heading and its fate. The verdict is none: nothing was scored."""
    writer, outcomes = VerdictWriter(settings.state_dir, settings.log.max_entries, settings.log.max_age), []
    for recall, login, heading, fate in mails:
        is_withheld = _ACTIONS.get(fate) == "accept"
        outcomes.append("withheld" if is_withheld else fate)
        if fate in _ACTIONS:
            entry = Entry(
                time=time.time(),
                queue_id=name_of(recall),
                message_id=heading.message_id,
                client="",
                sender=heading.sender,
                recipients=[login],
                size=heading.size,
                verdict="none",
                action=_ACTIONS[fate],
                spamicity=None,
                log_odds=None,
                threshold=None,
                model="",
                rule="recall",
                would="recall" * is_withheld,
                evidence=(),
                milliseconds=0.0,
                origin="recall",
                subject=heading.subject * settings.log.subjects,
                header_from=heading.author * settings.log.subjects,
                observed=fate == "observe",
            )
            writer.record(entry)
    writer.close()
    Recalls(settings.state_dir).count(outcomes)
