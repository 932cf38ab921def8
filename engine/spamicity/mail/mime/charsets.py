"""Turns bytes into text when the charset's label may be missing, misspelled or wrong."""

import codecs
from encodings.aliases import aliases
from functools import cache, lru_cache

import cython

if not cython.compiled:
    from spamicity.mail.spans import find, find_high

# Mail clients read each of these labels as a larger charset, and senders rely on it.
_READ_AS = {
    "cp1252": "latin1 iso88591 ansi",
    "cp1254": "iso88599",
    "cp1255": "iso88598i iso88598e",
    "cp874": "tis620 iso885911 windows874 cp874",
    "gb18030": "gb2312 gbk gb231280 euccn cngb chinesegb",
    "cp950": "big5 cnbig5 chinesebig5",
    "cp932": "shiftjis sjis windows31j",
    "cp949": "euckr ksc56011987 ksc56011989 ksc5601 windows949",
    "iso2022_jp_ext": "iso2022jp cp50220 cp50221",
    "koi8_r": "koi8",
    "koi8_u": "koi8u koi8ru",
    "mac_roman": "mac",
    "utf_16": "unicode ucs2",
}
_SEVEN_BIT = frozenset({"utf_7", "hz", "iso2022_kr"})
_WIDE = frozenset({"utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"})
_NOT_CHARSETS = ("_codec", "rot_13", "mbcs", "ascii", "cp037", "cp273", "cp424", "cp500", "cp1026", "cp1140")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf_8_sig"),
    (codecs.BOM_UTF32_LE, "utf_32"),
    (codecs.BOM_UTF32_BE, "utf_32"),
    (codecs.BOM_UTF16_LE, "utf_16"),
    (codecs.BOM_UTF16_BE, "utf_16"),
)

# The commonest characters of each charset's language. They make up a large share of a text that is read
# rightly, and almost none of one that is not. The number is that share in ordinary prose.
_RUSSIAN = (frozenset("оеаинтсрвл"), 0.65)
_JAPANESE = (frozenset("のにはをたがでてとしれさいかなするまくだりらっんー。、"), 0.4)
_COMMON = {
    "cp1251": _RUSSIAN,
    "koi8_r": _RUSSIAN,
    "gb18030": (frozenset("的一是不了在有人我这中大为上个们来到时要以会可您你请公司发业本，。、：！"), 0.25),
    "cp950": (frozenset("的一是不了在有人我這中大為上個們來到時要以會可您你請公司發業本，。、：！"), 0.25),
    "cp932": _JAPANESE,
    "euc_jp": _JAPANESE,
    "cp949": (frozenset("이다는의에을를하고가지로한서기사은니습시요수있합세"), 0.35),
    "cp1253": (frozenset("αοιετσνηυρπκςάέίό"), 0.8),
    "cp866": _RUSSIAN,
}
_SAMPLE = 1024  # bytes that a guess looks at
_ESCAPE = cython.declare(cython.int, 0x1B)
_NOT_ALPHANUMERIC = bytes(byte for byte in range(256) if not bytes([byte]).isalnum())


def decode_text(data: bytes, label: bytes = b"") -> str:
    """Never fails. What the bytes show (a byte-order mark, valid UTF-8, escape sequences) outweighs the label."""
    codec = _codec(label[:40]) if label else None
    if codec in _WIDE or b"\0" in data[:4]:
        wide = _wide_codec(data, codec)
        if wide:
            return data.decode(wide, "replace")
    if data.isascii():
        if b"\x1b" in data and (b"\x1b$B" in data or b"\x1b$@" in data):
            codec = "iso2022_jp_ext"
        elif codec is None or not (codec in _SEVEN_BIT or codec.startswith("iso2022")):
            return data.decode("ascii")
        return _decode_seven_bit(data, codec)
    for mark, marked_codec in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(marked_codec, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    if _changes_ascii(label[:40]):
        codec = None
    return data.decode(_best_codec(data, codec), "replace")


def is_plain_utf8(data: bytes, label: bytes) -> cython.bint:
    """True only if `decode_text` would give just what the bytes say in UTF-8, as it does for most mail."""
    length: cython.Py_ssize_t = len(data)
    if find(data, 0, 0, min(length, 4)) < min(length, 4) or (label and _changes_ascii(label[:40])):
        return False
    at: cython.Py_ssize_t = find_high(data, 0, length)
    if at == length:
        return find(data, _ESCAPE, 0, length) == length
    while at < length:
        size: cython.int = _character_size(data, at)
        if not size:
            return False
        at = find_high(data, at + size, length)
    return not data.startswith(b"\xef\xbb\xbf")


@cython.cfunc
@cython.wraparound(False)
def _character_size(data: bytes, at: cython.Py_ssize_t) -> cython.int:
    """Of a character beyond ASCII in UTF-8, or 0 if it is not valid."""
    lead: cython.int = data[at]
    size: cython.int = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
    if not 0xC2 <= lead <= 0xF4 or at + size > len(data):
        return 0
    lowest: cython.int = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80  # no longer than it need be
    highest: cython.int = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF  # no surrogate, and within Unicode
    valid: cython.bint = lowest <= data[at + 1] <= highest and data[at + size - 1] >> 6 == 2
    return size if valid and (size < 4 or data[at + 2] >> 6 == 2) else 0


def ascii_as_it_stands(data: bytes, label: bytes, decoded: str) -> str | None:
    """The text for a client that ignores what made `decoded` read ASCII bytes as something else, if anything did."""
    if len(decoded) == len(data):
        return None
    codec = _codec(label[:40])
    if codec in _WIDE or (codec and codec.startswith("iso2022_jp")):  # labels that all clients follow
        return None
    is_wide = len(decoded) <= len(data) // 2 + 1 and _wide_codec(data, codec) not in (None, "utf_8_sig")
    if not (is_wide or data.isascii()):
        return None
    return data.decode("cp1252", "replace")


def decode_unlabelled(data: bytes, hint: bytes = b"") -> str:
    """Raw text in a header field, where ASCII is always ASCII. `hint` is the charset of the message's body."""
    data = data.replace(b"\0", b"")
    if data.isascii():
        return decode_text(data)
    return decode_text(b" " + data, b"" if _codec(hint[:40]) in _WIDE else hint)[
        1:
    ]  # the blank disarms a byte-order mark


def _decode_seven_bit(data: bytes, codec: str) -> str:
    try:
        # UTF-7 can spell half a surrogate pair, which no UTF-8 holds.
        return data.decode(codec, "replace").encode("utf-8", "replace").decode("utf-8")
    except (UnicodeError, RuntimeError):  # CPython's ISO-2022 decoders raise RuntimeError on some escapes
        return data.decode("ascii")


def _wide_codec(data: bytes, codec: str | None) -> str | None:
    """UTF-16 or UTF-32, if the bytes bear it out."""
    for mark, marked_codec in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return marked_codec
    sample = data[:_SAMPLE]
    if codec and codec.startswith("utf_32") and b"\0\0" in sample:
        return "utf_32_be" if sample[0] == 0 and sample[3:4] != b"\0" else "utf_32_le"
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if codec in _WIDE:
        if not even and not odd and sample.isascii():
            return None
        if codec in ("utf_16_le", "utf_16_be"):
            return codec
    elif abs(even - odd) < len(sample) * 0.4:
        return None
    return "utf_16_le" if odd > even else "utf_16_be"


def _best_codec(data: bytes, labelled: str | None) -> str:
    """The labelled codec, unless the text reads far better in another."""
    start: cython.Py_ssize_t = find_high(data, 0, len(data))
    sample: bytes = data[start : start + _SAMPLE]
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 3 * broken:
        return "utf_8"
    fallback = "cp1252" if labelled in (None, "utf_8") else labelled
    assert fallback is not None
    # Western text has its accented letters one or two at a time; other scripts come in runs.
    if not _has_runs(sample):
        return fallback
    if fallback in _COMMON:
        if _fit(sample, fallback) > 0.4:
            return fallback
        needed = 0.7
    elif fallback == "cp1252":
        needed = 0.4
    else:
        return fallback
    fit, _, best = max((_fit(sample, codec), -rank, codec) for rank, codec in enumerate(_COMMON))
    return best if fit > needed else fallback


@cython.cfunc
def _has_runs(sample: bytes) -> cython.bint:
    """Whether it has six bytes beyond ASCII, and a quarter of them in runs of three or more."""
    high: cython.Py_ssize_t = 0
    in_runs: cython.Py_ssize_t = 0
    end: cython.Py_ssize_t = 0
    start: cython.Py_ssize_t
    while (start := find_high(sample, end, len(sample))) < len(sample):
        end = start + 1
        while end < len(sample) and sample[end] > 127:
            end += 1
        high += end - start
        in_runs += end - start if end - start >= 3 else 0
    return high >= 6 and 4 * in_runs >= high


def _fit(sample: bytes, codec: str) -> float:
    """About 1 for prose in the codec's language, and near 0 for text that is misread."""
    common, usual_share = _COMMON[codec]
    text = sample.decode(codec, "replace")
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    hits = sum(map(text.count, common)) - 2 * text.count("\ufffd", 0, -1)
    return hits / max(foreign, 1) / usual_share


@lru_cache(maxsize=256)
def _changes_ascii(label: bytes) -> bool:
    codec = _codec(label) or ""
    return codec in _WIDE or codec in _SEVEN_BIT or codec.startswith("iso2022")


@lru_cache(maxsize=256)
def _codec(label: bytes) -> str | None:
    key = label.lower().removeprefix(b"3d").removeprefix(b"x-").translate(None, _NOT_ALPHANUMERIC)
    return _codecs().get(key.removesuffix(b"charset"))


@cache
def _codecs() -> dict[bytes, str]:
    """A fixed table: codecs.lookup would remember every label that senders invent, and run codecs like zlib."""
    table = {name: name for name in aliases.values()} | aliases
    table = {name.replace("_", ""): codec for name, codec in table.items() if not codec.endswith(_NOT_CHARSETS)}
    table |= {f"win{page}": f"cp{page}" for page in range(1250, 1259)}
    larger = {label: codec for codec, labels in _READ_AS.items() for label in labels.split()}
    table = {name: larger.get(codec.replace("_", ""), codec) for name, codec in table.items()} | larger
    return {name.encode(): codec for name, codec in table.items()}
