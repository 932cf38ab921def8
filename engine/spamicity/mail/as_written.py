"""The parts of a mail that a site's patterns look at: decoded, but not normalised as scan text is."""

import re
from urllib.parse import unquote_to_bytes

import cython

from spamicity.mail.authors import fields_of, mailboxes_in
from spamicity.mail.limits import MAX_FIELD_BYTES, MAX_HEADER_BYTES
from spamicity.mail.mime.fields import message_start, split_head
from spamicity.mail.mime.values import decode_value
from spamicity.mail.part_names import HEADER, SHOWN_TEXT, WHOLE_HEADER, Place
from spamicity.mail.reading import Reading, Sources
from spamicity.mail.text.normalise import normalise

if not cython.compiled:
    from spamicity.mail.spans import filled, squeeze, zeros

_DISGUISES = frozenset(
    {"invisible-characters", "look-alike-letters", "styled-letters", "scattered-letters", "needless-accents"}
    | {"reversed-text"}
)
_BLANK_LINES = re.compile(rb"\n[ \t]*+\n\s*+")
_FOLD = re.compile(rb"\r?\n[ \t]++")
_REST_OF_LINK = re.compile(rb"""[^\s<>"']*+""")
_NEEDLESS_ESCAPE = re.compile(rb"%(?:2[deDE]|3[0-9]|[46][1-9a-fA-F]|[57][0-9aA])")  # a letter, digit, dot or hyphen
_LINK_STARTS = ((b"http://", b""), (b"https://", b""), (b"ftp://", b""), (b"mailto:", b""), (b"www.", b"http://"))
# For `squeeze`: a form feed ends a paragraph, other white space is a blank, and control characters go.
_SPACING = cython.declare(bytes, bytes(9) + b"   \n " + bytes(18) + bytes(range(32, 256)))
_MAX_LINKS = 1000
_MAX_LINK = 2000  # bytes
_MAX_FIELDS_OF_A_NAME = 100


class AsWritten:
    """Works out each part when it is asked for."""

    def __init__(self, raw: bytes, reading: Reading, sources: Sources) -> None:
        self._raw, self._reading, self._sources = raw, reading, sources
        self._fields: dict[bytes, list[bytes]] | None = None
        self._text: bytes | None = None

    def at(self, place: Place) -> list[bytes]:
        """The texts there, in UTF-8. A pattern is tried on each by itself."""
        if place.part == HEADER:
            return self._header(place.field, place.form)
        if place.part == SHOWN_TEXT:
            return [_paragraphs(self._sources.bodies[0].paragraphs(hidden_too=False))]
        if place.part == "text":
            return self._texts()
        if place.part == "html":
            content, files = self._sources.content, self._sources.findings.texts
            pages = [text.source for text in content.texts + content.unshown if text.is_html]
            return pages + [text.source.encode() for text in files if text.is_html]
        return self._links() if place.part == "link" else self._file_names()

    def _texts(self) -> list[bytes]:
        reading, texts = self._reading, [self._all_text()]
        if not _DISGUISES.isdisjoint(reading.signals):
            texts += [text.encode() for text in (reading.text, reading.whole_text, *[v.text for v in reading.others])]
        return [text for text in texts if text] or [b""]

    def _all_text(self) -> bytes:
        if self._text is None:
            texts = [text for body in self._sources.bodies for text in body.paragraphs(hidden_too=True)]
            texts += [(text.source, False) for text in self._sources.content.unshown if not text.is_html]
            self._text = _paragraphs(list(dict.fromkeys(texts)) if len(texts) > 1 else texts)
        return self._text

    def _links(self) -> list[bytes]:
        """As written, without needless escapes, and where a known service sends them."""
        links = [link.strip() for body in self._sources.bodies for link in body.addresses()]
        links += [link.encode() for file in self._sources.findings.texts for link in file.links]
        links += _written_links(self._all_text())
        links = [link[:_MAX_LINK] for link in dict.fromkeys(links) if link and not link.startswith((b"#", b"data:"))]
        if len(links) > _MAX_LINKS:
            links[_MAX_LINKS // 2 : -_MAX_LINKS // 2] = []
        links += [unquote_to_bytes(link) for link in links if b"%" in link and _NEEDLESS_ESCAPE.search(link)]
        known = {link[:100].lower() for link in links}
        read = dict.fromkeys(self._reading.urls + [url for view in self._reading.others for url in view.urls])
        return links + [url for url in map(str.encode, read) if url[:100] not in known]

    def _file_names(self) -> list[bytes]:
        """Also as Windows would save them, and without disguises."""
        content = self._sources.content
        names = [part.label.file_name for part in content.enclosed] + [name for _, name in content.files]
        names = [name[-_MAX_LINK:] for name in dict.fromkeys([*names, *self._sources.findings.names]) if name]
        plain = [normalise(name, set()) for name in names if not (name.isascii() and name.isprintable())]
        saved = [name.rstrip(". ") for name in names + plain]
        return [name.encode(errors="ignore") for name in dict.fromkeys(names + saved)]

    def _header(self, name: bytes, form: str) -> list[bytes]:
        if name == WHOLE_HEADER.encode():
            return [self._whole_header(form)]
        if self._fields is None:
            self._fields = {}
            for each, value in fields_of(self._raw):
                self._fields.setdefault(each, []).append(value)
        values = self._fields.get(name)
        if not values:
            return []
        return [text for value in values[:_MAX_FIELDS_OF_A_NAME] for text in self._in_form(value, form)]

    def _whole_header(self, form: str) -> bytes:
        start = message_start(self._raw)
        end = min(split_head(self._raw, start, len(self._raw), MAX_HEADER_BYTES).body_start, start + MAX_HEADER_BYTES)
        lines = _FOLD.sub(b" ", self._raw[start:end]).replace(b"\r", b"").strip()
        if form or (lines.isascii() and b"=?" not in lines):
            return lines
        return b"\n".join([self._in_form(line, "")[0] for line in lines.split(b"\n")])

    def _in_form(self, value: bytes, form: str) -> list[bytes]:
        charset = self._sources.content.charset
        if form in ("address", "name"):
            return [each[form == "address"].encode(errors="ignore") for each in mailboxes_in(value, charset)]
        value = (_FOLD.sub(b" ", value) if ord("\n") in value else value).strip()
        if form or (value.isascii() and b"=?" not in value and 0x1B not in value):
            return [value]
        return [decode_value(value[: 4 * MAX_FIELD_BYTES], charset).strip().encode(errors="ignore")]


@cython.cfunc
def _paragraphs(texts: list[tuple[bytes, bool]]) -> bytes:
    """A line for each, with single blanks. The text of a page has its paragraphs marked already."""
    text: bytes = b"\f".join([each if is_page else _BLANK_LINES.sub(b"\f", each) for each, is_page in texts])
    text = text.replace(b"\xc2\xa0", b" ")
    kept: bytearray = zeros(len(text))
    text = filled(kept, squeeze(kept, 0, text, 0, len(text), _SPACING))
    return b"\n".join([line for line in map(bytes.strip, text.split(b"\n")) if line])


@cython.cfunc
def _written_links(text: bytes) -> list[bytes]:
    links, lower = [], text.lower()
    at: cython.Py_ssize_t
    for start, scheme in _LINK_STARTS:
        at = lower.find(start)
        while at >= 0 and (found := _REST_OF_LINK.match(text, at)):
            if not (scheme and at and text[at - 1] in b"/.@-"):
                links.append(scheme + found[0].rstrip(b".,;:!?)]"))
            at = lower.find(start, found.end())
    return links
