"""Brings text to one spelling: disguises undone, case folded, white space collapsed."""

import re
import unicodedata

from spamicity.mail.text.lookalikes import SUSPECT_LETTERS, undo_lookalikes

# For a character class: format characters, fillers, variation selectors and tags, none of which leaves ink.
INVISIBLE = (
    "\x7f-\x84\x86-\x9f\xad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f"
    "\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff9-\ufffc\U0001d173-\U0001d17a\U000e0000-\U000e0fff"
)
_INVISIBLE_RUN = re.compile(f"[{INVISIBLE}\ud800-\udfff]+")
_SPLIT_WORD = re.compile(f"[a-zA-Z][{INVISIBLE}]++[a-zA-Z]")
_STRAY_MARKS = re.compile("[\u0300-\u036f\u20d0-\u20ff]+")  # accents and strokes that compose with nothing
_STYLED_LETTERS = re.compile("[\u24b6-\u24e9\uff21-\uff3a\uff41-\uff5a\U0001d400-\U0001d6a3\U0001f130-\U0001f189]{3}")
_ASCII = bytes(range(128))
_CONTROLS = bytes(byte for byte in (*range(32), 127) if byte not in b"\t\n\v\f\r")
_FOLD = bytes.maketrans(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ\t\n\v\f\r", b"abcdefghijklmnopqrstuvwxyz     ")
_SIMPLER = {"\u2018": "'", "\u2019": "'", "\u201c": '"', "\u201d": '"', "\u2010": "-"} | dict.fromkeys(
    "\xa0\x85\u1680\u2028\u2029\u2800", " "
)
_SPACES = re.compile(b"  +")
_CONTROLS_BUT_NUL = _CONTROLS[1:]
_NFKC_CHUNK = 1024  # characters; normalising sorts a run of combining marks in quadratic time


def normalise(text: str, markers: set[str]) -> str:
    """Holds no capitals and no control characters. Adds a marker for each kind of disguise that it undid."""
    if not text.isascii():
        text = _undisguised(text, markers)
    return _SPACES.sub(b" ", text.encode().translate(_FOLD, _CONTROLS)).strip().decode()


def normalise_each(values: list[bytes]) -> list[str] | None:
    """As `normalise` does, in one pass. None unless all the values are plain ASCII with nothing to decode."""
    joined = b"\0".join(values)
    if not joined.isascii() or b"=?" in joined or b"\x1b" in joined:
        return None
    each = _SPACES.sub(b" ", joined.translate(_FOLD, _CONTROLS_BUT_NUL)).decode().split("\0")
    return list(map(str.strip, each)) if len(each) == len(values) else None


def _undisguised(text: str, markers: set[str]) -> str:
    # Most such text is ASCII but for a few characters, so each check looks only at the others.
    unusual = _unusual(text)
    for fancy, simple in _SIMPLER.items():
        if fancy in unusual:
            text, unusual = text.replace(fancy, simple), unusual.replace(fancy, "")
    if not unusual:
        return text
    if _INVISIBLE_RUN.search(unusual):
        if _SPLIT_WORD.search(text):
            markers.add("invisible-characters")
        text, unusual = _INVISIBLE_RUN.sub("", text), _INVISIBLE_RUN.sub("", unusual)
    if _STRAY_MARKS.search(unusual) or not unicodedata.is_normalized("NFKC", unusual):
        if _STYLED_LETTERS.search(unusual):
            markers.add("styled-letters")
        chunks = [text[start : start + _NFKC_CHUNK] for start in range(0, len(text), _NFKC_CHUNK)]
        composed = "".join([unicodedata.normalize("NFKC", chunk) for chunk in chunks])
        text = composed[: 2 * len(text) + 64]  # one ligature can stand for eighteen letters
        unusual = _unusual(text)
        if _STRAY_MARKS.search(unusual):
            text = _STRAY_MARKS.sub("", text)
    if SUSPECT_LETTERS.search(unusual):
        plain = undo_lookalikes(text)
        if plain != text:
            markers.add("look-alike-letters")
            return plain.casefold()
    return text if unusual.casefold() == unusual else text.casefold()


def _unusual(text: str) -> str:
    return text.encode("utf-8", "surrogatepass").translate(None, _ASCII).decode("utf-8", "surrogatepass")
