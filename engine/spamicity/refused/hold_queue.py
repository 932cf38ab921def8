"""Postfix's hold queue, through Postfix's own commands. They serve only root."""

import re
from pathlib import Path
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.programs import ask_program, find_program

_QUEUE_ID = re.compile("[0-9A-Za-z]{6,32}")  # longer than ALL, which to postsuper is every mail
_HEADING = re.compile(r"\*\*\* ENVELOPE RECORDS (\w+)/")


class Held(NamedTuple):
    queue_id: str
    sender: str
    recipients: list[str]  # as the client named them, before aliases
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
            records = self._run("postcat", "-qe", queue_id).decode(errors="replace")
        except SpamicityError as error:
            if f"{queue_id}: No such file" in str(error):
                raise NotHeld("it is not in Postfix's hold queue") from error
            reason = "only root can look in Postfix's hold queue" if "Permission denied" in str(error) else str(error)
            raise NotHeld(reason, unknown=True) from error
        if (queue := heading[1] if (heading := _HEADING.match(records)) else "unknown") != "hold":
            raise NotHeld(f"it is in Postfix's {queue} queue, not on hold")
        return Held(queue_id, *_envelope(records), self._run("postcat", "-qbh", queue_id))

    def let_go(self, queue_id: str) -> None:
        """No milter sees the mail again."""
        self._run("postsuper", "-H", queue_id)
        self._run("postqueue", "-i", queue_id)

    def delete(self, queue_id: str) -> None:
        self._run("postsuper", "-d", queue_id, "hold")

    def _run(self, name: str, *words: str) -> bytes:
        program = find_program(name)
        if program is None:
            raise SpamicityError(f"Postfix's {name} is not installed")
        return ask_program(program, *self._options, *words)


def _envelope(records: str) -> tuple[str, list[str]]:
    sender, original, recipients = "", "", []
    for line in records.split("\n"):
        kind, _, address = line.partition(": ")
        if kind == "sender":
            sender = address
        elif kind == "original_recipient":
            original = address
        elif kind == "recipient":
            recipients.append(original or address)
            original = ""
    return sender, list(dict.fromkeys(recipients))
