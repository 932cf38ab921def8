"""All that was found in a mail's files, cut down to size, and the record of it that an excerpt keeps."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spamicity.mail.field_signals import FILE_SIGNALS
from spamicity.mail.html.shorten import shorten_html
from spamicity.mail.limits import LIMIT_SIGNALS, MAX_PLAIN_BYTES, MAX_URL
from spamicity.mail.text.padding import shorten_plain

MAX_NAME = 100  # characters

_MAX_TEXTS = 32
_MAX_NAMES = 2000
_MAX_LINKS = 160  # for all texts
_TEXT_BYTES = 96 << 10  # for all texts
_MAX_RECORD = 1 << 20
_SIGNALS = FILE_SIGNALS | LIMIT_SIGNALS | {"link-in-qr-code"}


class FileText(NamedTuple):
    source: str
    is_html: bool
    links: tuple[str, ...]


class Findings(NamedTuple):
    texts: Sequence[FileText] = ()  # the shortest first, so that padding comes last
    names: Sequence[str] = ()  # of the files within files
    signals: Sequence[str] = ()


def merged(*several: Findings) -> Findings:
    """Within the limits. To merge the result with nothing changes nothing."""
    texts = _in_order([text for each in several for text in each.texts if text.source or text.links])
    texts[_MAX_TEXTS // 2 : max(_MAX_TEXTS // 2, len(texts) - _MAX_TEXTS // 2)] = []
    sizes = _shares([len(text.source.encode()) for text in texts], _TEXT_BYTES)
    counts = _shares([len(text.links) for text in texts], _MAX_LINKS)
    texts = _in_order(map(_shortened, texts, sizes, counts))
    names = list(dict.fromkeys([name[-MAX_NAME:] for each in several for name in each.names]))
    signals = {signal for each in several for signal in each.signals}
    return Findings([text for text in texts if text.source or text.links], names[:_MAX_NAMES], sorted(signals))


def as_record(findings: Findings) -> bytes:
    """Without what would make it look like a PDF or a tar file."""
    return b" " * 262 + json.dumps(findings, ensure_ascii=False).replace("%P", "\\u0025P").encode()


def from_record(record: bytes) -> Findings:
    """A sender can forge one, so it gives only what a file could give. What is no record counts as a file's text."""
    text = record[:_MAX_RECORD].decode("utf-8", "ignore")
    try:
        texts, names, signals = json.loads(text)
        return Findings(
            [
                FileText(_valid(source), bool(is_html), tuple([_valid(link)[:MAX_URL] for link in links[:_MAX_LINKS]]))
                for source, is_html, links in texts[:_MAX_TEXTS]
            ],
            [_valid(name) for name in names[:_MAX_NAMES]],
            [signal for signal in signals[:100] if signal in _SIGNALS],
        )
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return Findings([FileText(text.strip(), False, ())])  # as older excerpts hold the text of PDFs


def _valid(text: str) -> str:
    return text.encode("utf-8", "ignore").decode()


def _in_order(texts: Iterable[FileText]) -> list[FileText]:
    return sorted(set(texts), key=lambda text: (len(text.source), text))


def _shares(needs: list[int], room: int) -> list[int]:
    """Equal ones, but what the small do not need goes to the large."""
    shares = [0] * len(needs)
    for done, at in enumerate(sorted(range(len(needs)), key=needs.__getitem__)):
        shares[at] = min(needs[at], room // (len(needs) - done))
        room -= shares[at]
    return shares


def _shortened(text: FileText, size: int, link_count: int) -> FileText:
    source = text.source.encode()
    size = size if text.is_html else min(size, MAX_PLAIN_BYTES)
    if len(source) > size:
        source = shorten_html(source, size) if text.is_html else shorten_plain(source, size)
    links = text.links
    if len(links) > link_count:  # each site keeps one before any keeps two
        firsts = {link.partition("//")[2].partition("/")[0]: link for link in reversed(links)}
        links = tuple(dict.fromkeys([*reversed(firsts.values()), *links]))[:link_count]
    return FileText(source.decode(), text.is_html, links)
