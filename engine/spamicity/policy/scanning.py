"""Reads a mail for a verdict, in a reader."""

from collections.abc import Sequence
from typing import NamedTuple

from spamicity.mail.reading import Reading, Sources, read_message
from spamicity.policy.lookout import Watch
from spamicity.scan_text import compose
from spamicity.signals.facts import with_marks


class Scanned(NamedTuple):
    text: bytes
    gtube: bool
    as_raw_text: bool
    authors: Sequence[str] = ()  # if the lookout asks for them


def scan(watch: Watch, raw: bytes, careful: bool) -> Scanned:
    return scanned(watch, raw, *read(watch, raw, careful), careful)


def read(watch: Watch, raw: bytes, careful: bool, with_sources: bool = False) -> tuple[Reading, Sources | None]:
    """The first of two steps, for those who need the reading too."""
    sources = Sources() if with_sources or watch.lookout.name else None
    return read_message(raw, careful, sources), sources


def scanned(watch: Watch, raw: bytes, reading: Reading, sources: Sources | None, careful: bool) -> Scanned:
    text, authors = compose(reading, careful), list[str]()
    if sources and watch.lookout.name:
        text = with_marks(text, watch.marks(raw, reading, sources))
    if watch.lookout.authors and not careful:
        from spamicity.mail.authors import authors_of

        authors = authors_of(raw)
    return Scanned(text, reading.gtube, "unreadable" in reading.signals, authors)
