"""Sendmail's quarantine, through its own command. Sendmail never uses a queue id twice."""

import re
from collections.abc import Sequence
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.programs import ask_program, find_program

QUEUE_ID = re.compile(r"[0-9A-Za-z]{8}\d{6,7}")

_LISTED = re.compile(rf"(?m)^\t\t(/.*) \(\d+ requests?\b.*\)$|^ *({QUEUE_ID.pattern})\b")
_IDS_A_COMMAND = 500
_SECONDS = 600


def quarantined() -> dict[str, Path]:
    """The queue directory of each mail."""
    found, folder = {}, None
    for heading, queue_id in _LISTED.findall(_run("-bp", "-qQ").decode(errors="surrogateescape")):
        if heading:
            folder = Path(heading.removesuffix("/df"))
        elif folder:
            found[queue_id] = folder
    return found


def let_go(queue_ids: Sequence[str]) -> None:
    """Every milter has seen these mails, since Sendmail goes on asking them after a quarantine."""
    for start in range(0, len(queue_ids), _IDS_A_COMMAND):
        chosen = [f"-qI{queue_id}" for queue_id in queue_ids[start : start + _IDS_A_COMMAND]]
        _run("-qQ", *chosen, "-Q")
        _run("-q", *chosen)


def delete(queue_id: str, folder: Path) -> None:
    """Sendmail has no command for it. The body goes only with an envelope that was still in quarantine."""
    envelopes, bodies = (folder / name if (folder / name).is_dir() else folder for name in ("qf", "df"))
    try:
        (envelopes / f"hf{queue_id}").unlink()
    except FileNotFoundError:
        return
    (bodies / f"df{queue_id}").unlink(missing_ok=True)


def _run(*words: str) -> bytes:
    if (program := find_program("sendmail")) is None:
        raise SpamicityError("sendmail is not installed")
    return ask_program(program, *words, seconds=_SECONDS)
