"""A reader: turns messages into scan text."""

import logging
import sys
from collections.abc import Mapping
from pathlib import Path

from spamicity.daemons.engine.child_messages import LogDetails, Read
from spamicity.daemons.log import start_log
from spamicity.mail.other_filters import Marks, marks_in
from spamicity.mail.reading import Reading, Sources
from spamicity.policy.lookout import Lookout, Watch
from spamicity.policy.scanning import read, scanned
from spamicity.processes import Link, relax_collector
from spamicity.readers import cap_reader
from spamicity.store.passes import PASS_FIELD, PASS_LENGTH

log = logging.getLogger(__name__)

_PASS_WITHIN = 4096  # bytes: a release puts it first, and other filters put little above it
_WARM_UP = (
    b"From: a@example.org\nSubject: =?utf-8?q?=C3=A9?=\nContent-Type: text/html\n\n"
    b"<a href='http://example.org'>&eacute;</a>"
)


class Reader:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir, self._watch = state_dir, Watch(Lookout())

    def read(
        self,
        messages: list[bytes],
        identify: list[bool],
        careful: bool,
        links_only: list[bool],
        observed: list[bool],
        lookout: Lookout | None,
        bounces: Mapping[int, bool],
    ) -> list[Read | list[str]]:
        """Takes the fields of a ToRead."""
        if lookout is not None:
            self._watch = Watch(lookout)
        marks = list(map(marks_in, messages))
        if any(observed):
            messages = [_original(raw) if wanted else raw for raw, wanted in zip(messages, observed, strict=True)]
        # Each step takes all the mails in turn, so that its code stays in the processor's cache.
        watch = self._watch
        steps = [None if only else read(watch, raw, careful) for raw, only in zip(messages, links_only, strict=True)]
        results = [
            self._finished(raw, *step, careful, wanted, marked) if step else _link_hosts(raw, careful)
            for step, raw, wanted, marked in zip(steps, messages, identify, marks, strict=True)
        ]
        for at, null_sender in bounces.items():
            if isinstance(result := results[at], Read) and not careful:
                results[at] = _with_quoted(result, messages[at], null_sender)
        return results

    def _finished(
        self, raw: bytes, reading: Reading, sources: Sources | None, careful: bool, identify: bool, marks: Marks | None
    ) -> Read:
        text, gtube, _, authors = scanned(self._watch, raw, reading, sources, careful)
        return Read(text, gtube, _log_details(self._state_dir, reading, raw, identify, marks), authors)


def _original(raw: bytes) -> bytes:
    """The mail inside SpamAssassin's report. Anyone can write one, so only a score that decides nothing may do this."""
    from spamicity.mail.attached import unwrapped

    try:
        return unwrapped(raw)
    except Exception:  # reading it whole has its own ways to cope
        return raw


def _with_quoted(read: Read, raw: bytes, null_sender: bool) -> Read:
    from spamicity.mail.bounces import quoted_by  # only for senders.backscatter

    try:
        return read._replace(quoted=quoted_by(raw, null_sender))
    except Exception:
        log.exception("cannot look for the ids that a bounce quotes, so it is left to the score")
        return read


def _link_hosts(raw: bytes, careful: bool) -> list[str]:
    """A mail that has ended a reader is scored without them, which can only be in its favour."""
    from spamicity.senders.link_hosts import link_hosts  # only for sites with DNS lists of domains

    return [] if careful else link_hosts(raw)


def _log_details(state_dir: Path, reading: Reading, raw: bytes, identify: bool, marks: Marks | None) -> LogDetails:
    shown, known_as = None, None
    if (at := raw.find(PASS_FIELD, 0, _PASS_WITHIN)) >= 0:
        from spamicity.refused.passes import shown_with  # few readers ever need it

        at += len(PASS_FIELD)
        shown = shown_with(state_dir, raw[at : at + PASS_LENGTH].decode("latin-1"), raw)
    if identify:
        from spamicity.mail.identity import identity  # megabytes, for hashing and dates

        known_as = identity(raw)
    is_raw = "unreadable" in reading.signals
    return LogDetails(
        reading.message_id, reading.subject, reading.author, reading.written, known_as, shown, is_raw, marks
    )


if __name__ == "__main__":
    start_log("engine")
    cap_reader()
    engine = Link()
    reader = Reader(Path(sys.argv[1]))
    reader.read([_WARM_UP], [False], careful=False, links_only=[False], observed=[False], lookout=None, bounces={})
    relax_collector()
    engine.send("ready")
    engine.serve(reader.read)
