"""What a reader looks for in a mail on behalf of the site's rules and lists.

It adds what it found to the signals in the scan text, so that whatever scores a mail passes it on. Such a mark starts
with MARK, and is shown to nobody.
"""

import logging
import time
from collections import defaultdict
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple
from zlib import adler32, crc32

from spamicity.mail.part_names import HEADER, SHOWN_TEXT, WHOLE_HEADER, Place
from spamicity.signals.facts import MARK

if TYPE_CHECKING:
    from spamicity.mail.pattern_search import PatternSearch
    from spamicity.mail.reading import Reading, Sources

log = logging.getLogger(__name__)

_SECONDS = 0.5  # of CPU, for one mail: a thousand times the usual, and well within a reader's time
_ORDER = ("file-name", HEADER, "link", SHOWN_TEXT, "text", "html")  # what a sender can make slowest comes last


class Lookout(NamedTuple):
    name: str = ""  # a mark that changes with the patterns; empty at a site whose rules have no conditions
    patterns: tuple[tuple[Place, str], ...] = ()
    authors: bool = False  # whether the addresses in From are wanted


def mark_for(*what: object) -> str:
    """The same in every process, and after a reload."""
    written = repr(what).encode()
    return f"{MARK}~{crc32(written):08x}{adler32(written):08x}"


class Watch:
    """A lookout with its patterns compiled."""

    def __init__(self, lookout: Lookout) -> None:
        self.lookout = lookout
        self._searches: list[tuple[Place, PatternSearch, list[str]]] | None = []
        if lookout.patterns:
            try:
                self._searches = _searches(lookout)
            except Exception as error:  # mail is scored all the same
                log.error("cannot compile the rules' patterns, so none will match: %r", error)
                self._searches = None

    def marks(self, raw: bytes, reading: "Reading", sources: "Sources") -> list[str]:
        """Those of the patterns that match. The lookout's own is among them only if every pattern was tried."""
        if self._searches is None or not sources.is_whole:
            return [MARK]
        if not self._searches:
            return [self.lookout.name]
        from spamicity.mail.as_written import AsWritten

        marks, parts = [MARK], AsWritten(raw, reading, sources)
        by_clock, by_cpu = time.monotonic() + _SECONDS, time.thread_time() + _SECONDS

        def is_late() -> bool:
            return time.monotonic() > by_clock and time.thread_time() > by_cpu  # the second takes a system call

        try:
            for place, search, its_marks in self._searches:
                if texts := parts.at(place):
                    marks += [its_marks[number] for number in search.matching(texts, is_late)]
                    if is_late():
                        return marks
        except Exception:
            log.exception("cannot try the rules' patterns on a message")
            return marks
        return [*marks, self.lookout.name]


@lru_cache(maxsize=1)
def watch_for(lookout: Lookout) -> Watch:
    return Watch(lookout)


def _searches(lookout: Lookout) -> "list[tuple[Place, PatternSearch, list[str]]]":
    from spamicity.mail.pattern_search import PatternSearch

    by_place = defaultdict(list)
    for place, pattern in lookout.patterns:
        has_lines = place.part in ("text", SHOWN_TEXT) or place.field == WHOLE_HEADER.encode()
        by_place[place].append((f"(?m){pattern}" if has_lines else pattern, mark_for(place, pattern)))
    return [
        (place, PatternSearch([pattern for pattern, _ in by_place[place]]), [mark for _, mark in by_place[place]])
        for place in sorted(by_place, key=lambda place: _ORDER.index(place.part))
    ]
