"""Postfix's hold queue, through Postfix's own commands. Only root can read or change it."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mail.smtp_addresses import with_quotes
from spamicity.programs import PATIENCE_SECONDS, ask_program, find_program

_QUEUE_ID = re.compile("[0-9A-Za-z]{6,32}")  # longer than ALL, which to postsuper is every mail
_HEADING = re.compile(r"\*\*\* ENVELOPE RECORDS (\w+)/")
_IDS_A_COMMAND = 500
_WHOLE_LISTING_SECONDS = 600
_LISTING_SECONDS = 20  # a long queue must not hold up the report of a release


class Held(NamedTuple):
    queue_id: str
    sender: str
    recipients: list[str]  # as the client named them, before aliases
    arrived: float  # to the second
    message: bytes


class NotHeld(SpamicityError):
    """Says why the hold queue does not give the mail. `unknown` means that it could not be asked."""

    def __init__(self, reason: str, unknown: bool = False) -> None:
        super().__init__(reason)
        self.unknown = unknown


class HoldQueue:
    """`config` is the folder of main.cf, if not the usual one."""

    def __init__(self, config: Path | None) -> None:
        self._options = ["-c", str(config)] if config else []

    def find(self, queue_id: str) -> Held:
        if not _QUEUE_ID.fullmatch(queue_id):
            raise NotHeld("it is no queue id of Postfix's")
        try:
            records = self._run("postcat", "-qe", queue_id).decode(errors="surrogateescape")
        except SpamicityError as error:
            if f"{queue_id}: No such file" in str(error):
                raise NotHeld("it is not in Postfix's hold queue") from error
            reason = "only root can look in Postfix's hold queue" if "Permission denied" in str(error) else str(error)
            raise NotHeld(reason, unknown=True) from error
        if (queue := heading[1] if (heading := _HEADING.match(records)) else "unknown") != "hold":
            raise NotHeld(f"it is in Postfix's {queue} queue, not on hold")
        return Held(queue_id, *_envelope(records), self._run("postcat", "-qbh", queue_id))

    def on_hold(self, queue_ids: Sequence[str]) -> list[str]:
        """Those of them that are known to be. Postfix lists its queue for any user, unless that one is sandboxed."""
        if not queue_ids:
            return []
        try:
            held = self.arrivals(_LISTING_SECONDS)
        except SpamicityError:
            return []
        return [queue_id for queue_id in dict.fromkeys(queue_ids) if queue_id in held]

    def arrivals(self, seconds: float = _WHOLE_LISTING_SECONDS) -> dict[str, float]:
        """When each mail on hold came, to the second."""
        found = {}
        for line in self._run("postqueue", "-j", seconds=seconds).decode(errors="replace").split("\n"):
            with suppress(ValueError):  # one odd address must not hide the other mails
                if (mail := json.loads(line, strict=False))["queue_name"] == "hold":
                    found[mail["queue_id"]] = mail["arrival_time"]
        return found

    def let_go(self, queue_id: str) -> None:
        """No milter sees the mail again."""
        self._run("postsuper", "-H", queue_id)
        with suppress(SpamicityError):  # the mail is free by now, and leaves with the next run of the queue
            self._run("postqueue", "-i", queue_id)

    def delete(self, *queue_ids: str) -> None:
        for start in range(0, len(queue_ids), _IDS_A_COMMAND):
            options = [word for each in queue_ids[start : start + _IDS_A_COMMAND] for word in ("-d", each)]
            self._run("postsuper", *options, "hold")

    def _run(self, name: str, *words: str, seconds: float = PATIENCE_SECONDS) -> bytes:
        program = find_program(name)
        if program is None:
            raise SpamicityError(f"Postfix's {name} is not installed")
        return ask_program(program, *self._options, *words, seconds=seconds)


def _envelope(records: str) -> tuple[str, list[str], float]:
    sender, original, recipients, arrived = "", "", [], 0.0
    for line in records.split("\n"):
        kind, _, value = line.partition(": ")
        if kind == "message_arrival_time":  # in local time; of an hour that comes twice, this takes the first
            arrived = datetime.strptime(value, "%a %b %d %H:%M:%S %Y").timestamp()
        elif kind == "sender":
            sender = with_quotes(value)
        elif kind == "original_recipient":
            original = value
        elif kind.endswith("recipient"):  # also one that is done or cancelled
            if kind == "recipient":
                recipients.append(with_quotes(original or value))
            original = ""
    return sender, list(dict.fromkeys(recipients)), arrived
