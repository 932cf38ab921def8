"""A reader: turns messages into scan text."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from spamicity.daemons.engine.child_messages import HOSTS, IDENTITY, NULL_SENDER, ORIGINAL, QUOTED_IDS, TEXT
from spamicity.daemons.log import start_log
from spamicity.mail.other_filters import Marks, marks_in
from spamicity.mail.reading import Reading, Sources
from spamicity.policy.lookout import Lookout, Watch
from spamicity.policy.scanning import read, scanned
from spamicity.processes import Link, relax_collector
from spamicity.readers import cap_reader
from spamicity.store.passes import PASS_FIELD, PASS_LENGTH

if TYPE_CHECKING:
    from spamicity.mail.message_ids import Quoted

log = logging.getLogger(__name__)

_PASS_WITHIN = 4096  # bytes: a release puts it first, and other filters put little above it
_WARM_UP = (
    b"From: a@example.org\nSubject: =?utf-8?q?=C3=A9?=\nContent-Type: text/html\n\n"
    b"<a href='http://example.org'>&eacute;</a>"
)


class Reader:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir, self._watch = state_dir, Watch(Lookout())

    def read(self, messages: list[bytes], wanted: list[int], careful: bool, lookout: Lookout | None) -> list[object]:
        """Takes the fields of a ToRead."""
        if lookout is not None:
            self._watch = Watch(lookout)
        marks = list(map(marks_in, messages))
        messages = [_original(raw) if flags & ORIGINAL else raw for raw, flags in zip(messages, wanted, strict=True)]
        # Each step takes all the mails in turn, so that its code stays in the processor's cache.
        steps = [
            read(self._watch, raw, careful, bool(flags & HOSTS)) if flags & TEXT else None
            for raw, flags in zip(messages, wanted, strict=True)
        ]
        return [
            self._finished(raw, *step, careful, flags, marked) if step else _link_hosts(raw, None, careful)
            for step, raw, flags, marked in zip(steps, messages, wanted, marks, strict=True)
        ]

    def _finished(
        self, raw: bytes, reading: Reading, sources: Sources | None, careful: bool, flags: int, marks: Marks | None
    ) -> tuple[object, ...]:
        """The fields of a Read."""
        text, gtube, _, authors = scanned(self._watch, raw, reading, sources, careful)
        details = _log_details(self._state_dir, reading, raw, bool(flags & IDENTITY), marks)
        quoted = _quoted(raw, bool(flags & NULL_SENDER)) if flags & QUOTED_IDS and not careful else None
        return text, gtube, details, authors, quoted, _link_hosts(raw, sources, careful) if flags & HOSTS else ()


def _original(raw: bytes) -> bytes:
    """The mail inside SpamAssassin's report. Anyone can write one, so only a score that decides nothing may do this."""
    from spamicity.mail.attached import unwrapped

    try:
        return unwrapped(raw)
    except Exception:  # reading it whole has its own ways to cope
        return raw


def _quoted(raw: bytes, null_sender: bool) -> "Quoted | None":
    from spamicity.mail.bounces import quoted_by  # only for senders.backscatter

    try:
        return quoted_by(raw, null_sender)
    except Exception:
        log.exception("cannot look for the ids that a bounce quotes, so it is left to the score")
        return None


def _link_hosts(raw: bytes, sources: Sources | None, careful: bool) -> list[str]:
    """A mail that has ended a reader is scored without them, which can only be in its favour."""
    from spamicity.senders.link_hosts import link_hosts  # only for sites with DNS lists of domains

    return [] if careful else link_hosts(raw, sources.content if sources and sources.is_whole else None)


def _log_details(
    state_dir: Path, reading: Reading, raw: bytes, identify: bool, marks: Marks | None
) -> tuple[object, ...]:
    """The fields of a LogDetails."""
    shown, known_as = None, None
    if (at := raw.find(PASS_FIELD, 0, _PASS_WITHIN)) >= 0:
        from spamicity.refused.passes import shown_with  # few readers ever need it

        at += len(PASS_FIELD)
        shown = shown_with(state_dir, raw[at : at + PASS_LENGTH].decode("latin-1"), raw)
    if identify:
        from spamicity.mail.identity import identity  # megabytes, for hashing and dates

        known_as = identity(raw)
    is_raw = "unreadable" in reading.signals
    return reading.message_id, reading.subject, reading.author, reading.written, known_as, shown, is_raw, marks


if __name__ == "__main__":
    start_log("engine")
    cap_reader()
    engine = Link()
    reader = Reader(Path(sys.argv[1]))
    reader.read([_WARM_UP], [TEXT], careful=False, lookout=None)
    relax_collector()
    engine.send("ready")
    engine.serve(reader.read)
