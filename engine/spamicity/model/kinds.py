"""Tells a mail's kinds: its format, and its script or language.

A model that saw next to no ham of a kind has learned that the kind itself is spam, and its held-out mail cannot show
that mistake. Such a model tags mail of that kind only with more to go on, and nothing is withheld on its word.
"""

import re

import cython

from spamicity.mail.delivery import OF_FAILURE
from spamicity.mail.sections import SECTION_BREAK, main_reading
from spamicity.mail.signal_codes import CODES
from spamicity.mail.text.languages import language_of
from spamicity.model.card import ModelCard

HTML, PLAIN = "HTML", "plain text"
FULL_MESSAGE = "full message format"  # with header fields, which a subject and a text that were pasted or exported lack
BOUNCE_FORMAT = "bounce format"
FORMATS = frozenset({BOUNCE_FORMAT, HTML, PLAIN, FULL_MESSAGE})
OTHER_SCRIPT = "another script"

_SAMPLE_BYTES = cython.declare(cython.int, 1200)
_HTML_CODE = f" {CODES['html']} ".encode()
_NEWER_KINDS, _NEWER_SINCE = (BOUNCE_FORMAT, FULL_MESSAGE), 6  # a model of an earlier scan text has no record of them
# A header field alone would cost a spammer nothing, so the reader must see both the sender and the words.
_FROM_A_MAIL_SYSTEM = re.compile(rb"\nFROM: .*?(?:MAIL(?:ER)?.DAEMON|POSTMASTER|<>)")
_OPENING_BYTES = 500
_SCRIPTS = {
    "Greek": "\u0370-\u03ff",
    "Cyrillic": "\u0400-\u052f",
    "Hebrew": "\u0590-\u05ff",
    "Arabic": "\u0600-\u06ff",
    "an Indian script": "\u0900-\u0dff",
    "Thai": "\u0e00-\u0e7f",
    "Korean": "\uac00-\ud7af",
    "Japanese": "\u3040-\u30ff",
    "Chinese": "\u4e00-\u9fff",
    OTHER_SCRIPT: "\u0530-\u058f\u0700-\u08ff\u0e80-\u18af",
}
_RANGES = [
    (ord(ends[at]), ord(ends[at + 2]), script) for script, ends in _SCRIPTS.items() for at in range(0, len(ends), 3)
]


def unfamiliar_kind(card: ModelCard, scan_text: bytes) -> str:
    """The first of the mail's kinds of which the model saw next to no ham, if there is one."""
    if card.familiar is None:
        return ""
    familiar = card.familiar if card.scan_version >= _NEWER_SINCE else card.familiar + _NEWER_KINDS
    return first_other(kinds_of(main_reading(scan_text)), familiar)


def first_other(kinds: list[str], familiar: tuple[str, ...]) -> str:
    return next((kind for kind in kinds if kind not in familiar), "")


def kinds_of(reading: bytes) -> list[str]:
    """Its formats, and then its script or language if the text is long enough to tell."""
    headers, _, content = reading.partition(SECTION_BREAK)
    text: str = content[:_SAMPLE_BYTES].decode(errors="ignore")
    language = (None if text.isascii() else _script_of(text)) or language_of(text)
    is_bounce = _FROM_A_MAIL_SYSTEM.search(headers) and OF_FAILURE.search(content, 0, _OPENING_BYTES)
    kinds = [BOUNCE_FORMAT] if is_bounce else []
    kinds.append(HTML if _HTML_CODE in headers else PLAIN)
    if b"\nTO: " in headers or b"\nMESSAGE-ID: " in headers:
        kinds.append(FULL_MESSAGE)
    return [*kinds, language] if language else kinds


@cython.cfunc
def _script_of(text: str) -> str | None:
    counts = dict.fromkeys(_SCRIPTS, 0)
    letter: cython.Py_UCS4
    low: cython.int
    high: cython.int
    for letter in text:
        code: cython.int = ord(letter)
        if code >= 0x370 and not 0x2000 <= code < 0x3000:  # no script has Latin letters or punctuation
            for low, high, script in _RANGES:
                if low <= code <= high:
                    counts[script] += 1
                    break
    if 10 * counts["Japanese"] > counts["Chinese"]:  # Japanese mixes kana with ideographs
        counts["Japanese"] += counts.pop("Chinese")
    script = max(counts, key=counts.__getitem__)
    return script if counts[script] >= min(30, len(text) / 5) else None
