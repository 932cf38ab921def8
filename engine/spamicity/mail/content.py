"""The bounded content of a message: all that is read of it, and all that its excerpt must keep."""

import re
from functools import lru_cache
from typing import NamedTuple

from spamicity.mail import limits
from spamicity.mail.delivery import is_added
from spamicity.mail.html.bounds import bounded
from spamicity.mail.mime.charsets import decode_text
from spamicity.mail.mime.fields import ESSENTIAL, Field, first_values, message_start, split_head
from spamicity.mail.mime.values import decode_value
from spamicity.mail.mime.walk import Part, Walk
from spamicity.mail.text.padding import both_ends, shorten_html, shorten_plain, utf8_size

GTUBE = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"
EXCERPT_FIELD = b"x-spamicity-excerpt"  # what the whole mail showed. A sender gains nothing by forging it.

_GTUBE_ASCII = GTUBE.encode()
_GTUBE_UTF16 = GTUBE.encode("utf-16-le")[:-1]  # matches either byte order
_HTML_START = re.compile(r"\s{0,200}+<(?:!doctype html|html|head|body|table|div|center|font|p|meta)[\s>]", re.I)
_META_CHARSET = re.compile(rb"<meta[^>]{0,200}?charset\s?=\s?[\"']?([\w-]{1,40})", re.IGNORECASE)
_QUOTED_FROM = re.compile(r"\n>+From ")
_TEXT_TYPES = (b"", b"text/plain", b"text/html")
_UNSHOWN_BYTES = 8 << 10  # of each alternative that is passed over
_MIN_PART_BYTES = 512
_FIRST_TEXTS, _LAST_TEXTS = 250, 50  # with the files, still fewer parts than an excerpt may have
_MAX_FILES = 64


class Text(NamedTuple):
    source: str
    is_html: bool
    attached: bool = False


class Content(NamedTuple):
    fields: list[Field]  # the sender's own
    charset: bytes  # for raw 8-bit text in the fields
    texts: list[Text]  # what is shown, in order
    unshown: list[Text]
    files: list[tuple[bytes, str]]  # media type and name
    limits_met: set[str]
    gtube: bool


def content_of(raw: bytes) -> Content:
    raw = b"".join(bounded(raw))
    end = len(raw)
    head = split_head(raw, message_start(raw), end, limits.MAX_HEADER_BYTES)
    values = first_values(head.fields)
    walk = Walk()
    walk.add(values, raw, head.body_start, end)
    limits_met = walk.limits_met
    gtube = bool(limits_met) and _GTUBE_ASCII in raw

    fields = [field for field in head.fields if _is_senders(field[0])]
    if not head.complete or len(fields) > limits.MAX_FIELDS or head.body_start > limits.MAX_FIELD_BYTES:
        fields = _bounded_fields(fields, head.complete, limits_met)
    if len(raw) >= limits.MAX_MESSAGE_BYTES:
        limits_met.add("limit-bytes")
    if EXCERPT_FIELD in values:
        noted = values[EXCERPT_FIELD][:200].decode("latin-1").split()
        limits_met.update(limits.LIMIT_MARKERS.intersection(noted))
        gtube = gtube or "gtube" in noted

    text_parts, files = [], []
    for part in walk.parts:
        if part.media_type in _TEXT_TYPES or part.media_type.startswith(b"text/") or _is_web_page(part):
            text_parts.append(part)
            if not part.file_name:
                continue
        files.append((part.media_type or b"text/plain", part.file_name[-100:]))
    if len(files) > _MAX_FILES:
        files[_MAX_FILES // 2 : -_MAX_FILES // 2] = []
    if len(text_parts) > 1:
        text_parts.sort(key=_is_attached)
    texts, unshown, gtube_in_text = _decode_texts(text_parts, limits_met)
    if len(texts) > 1:
        texts.sort(key=lambda text: (text.attached, not text.is_html))  # so that no plain part pushes a page out
    charset = next((part.charset for part in text_parts if part.charset), b"")[:40]
    if walk.inner_subjects:
        own = decode_value(values.get(b"subject", b"")[:1000], charset).strip()
        subjects = [decode_value(subject[:1000], charset).strip() for subject in walk.inner_subjects[:8]]
        texts += [Text(subject.replace("\r", ""), False, True) for subject in subjects if subject not in own]
    return Content(fields, charset, texts, unshown, files, limits_met, gtube or gtube_in_text)


@lru_cache(maxsize=1024)
def _is_senders(name: bytes) -> bool:
    """How a mail is encoded says nothing of its content, and relays change it. Servers supply a missing Date."""
    if name.startswith(b"content-"):
        return name in (b"content-language", b"content-class")
    return not (is_added(name) or name in (b"mime-version", b"date"))


def _bounded_fields(fields: list[Field], complete: bool, limits_met: set[str]) -> list[Field]:
    kept: list[Field] = []
    awaited = set(ESSENTIAL)
    room = limits.MAX_KEPT_HEADER_BYTES
    others = 0
    for name, value in fields:
        if name not in awaited and (others >= limits.MAX_FIELDS or room <= 0):
            complete = False
            continue
        value = b" ".join(value.split())
        if len(value) > limits.MAX_FIELD_BYTES:
            complete = complete and len(value) < 8 * limits.MAX_FIELD_BYTES  # long recipient lists are honest
            value = value[: limits.MAX_FIELD_BYTES].rstrip()
        if name in awaited:
            awaited.remove(name)
        else:
            others += 1
            room -= len(name) + len(value)
        kept.append((name, value))
    if not complete:
        limits_met.add("limit-headers")
    return kept


def _is_attached(part: Part) -> bool:
    return part.attached or part.media_type not in _TEXT_TYPES


def _is_web_page(part: Part) -> bool:
    return part.file_name.lower().endswith((".htm", ".html", ".shtml", ".xhtml"))


def _decode_texts(parts: list[Part], limits_met: set[str]) -> tuple[list[Text], list[Text], bool]:
    """The shown texts, the others, and whether any holds GTUBE."""
    texts: list[Text] = []
    unshown: list[Text] = []
    gtube = False
    decodable = limits.MAX_DECODED_BYTES
    rooms = [limits.MAX_PLAIN_BYTES, limits.MAX_HTML_BYTES]  # by whether a text is HTML
    floors = [limits.MAX_PLAIN_BYTES] * 2  # what the next text gets however much came before it
    for index, part in enumerate(parts):
        data = part.decoded()
        gtube = gtube or _GTUBE_ASCII in data or (b"\0" in data and _GTUBE_UTF16 in data)
        if len(texts) >= _FIRST_TEXTS and index < len(parts) - _LAST_TEXTS:
            limits_met.add("limit-parts")
            continue
        if not part.shown and len(unshown) >= 2:
            continue
        allowed = max(decodable, 8 * _MIN_PART_BYTES) if part.shown else 4 * _UNSHOWN_BYTES
        if len(data) > allowed and part.shown:
            limits_met.add("limit-bytes")
        if len(data) > allowed and b"\0" not in data:
            data = data.replace(b"\r", b"")
        data = both_ends(data, allowed)
        decodable -= len(data) * 3 // 4  # no part takes all of it
        source, is_html = _decode_text(data, part)
        if not source or source.isspace():
            continue
        room = max(rooms[is_html], floors[is_html]) if part.shown else _UNSHOWN_BYTES
        size = utf8_size(source)
        if size > room:
            if size > limits.MAX_HTML_BYTES and part.shown:
                limits_met.add("limit-bytes")
            source = _canonical(shorten_html(source, room) if is_html else shorten_plain(source, room))
            size = utf8_size(source)
            if not source or source.isspace():
                continue
        if not part.shown:
            unshown.append(Text(source, is_html))
            continue
        texts.append(Text(source, is_html, _is_attached(part)))
        rooms[is_html] -= size
        floors[is_html] = max(floors[is_html] // 2, _MIN_PART_BYTES)
    return texts, unshown, gtube


def _decode_text(data: bytes, part: Part) -> tuple[str, bool]:
    """The text, and whether it is HTML."""
    is_html = part.media_type == b"text/html" or (bool(part.file_name) and _is_web_page(part))
    charset = part.charset
    if not charset and not data.isascii():
        meta = _META_CHARSET.search(data, 0, 2048)
        charset = meta[1] if meta else b""
    source = _canonical(decode_text(data, charset))
    if part.splits_words and not is_html:
        source = source.replace(" \n", "")
    return source, is_html or (not part.media_type and _HTML_START.match(source) is not None)


def _canonical(source: str) -> str:
    """Without what differs between a mail on the wire and in an mbox: line ends and quoted From lines."""
    if "\r" in source:
        source = source.replace("\r\n", "\n").replace("\r", "\n")
    if ">From " in source:
        source = _QUOTED_FROM.sub("\nFrom ", "\n" + source)[1:]
    return source
