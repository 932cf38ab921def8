"""Reads a message as its recipient sees it. Every front end and all training come through here."""

import re
from typing import NamedTuple

from spamicity.mail.content import GTUBE, Content, Text, content_of
from spamicity.mail.delivery import is_added_message_id, untagged
from spamicity.mail.html.render import render
from spamicity.mail.limits import MAX_TEXT, MAX_URL, MAX_URLS
from spamicity.mail.markers import mark_file, mark_headers
from spamicity.mail.mime.values import decode_value
from spamicity.mail.text.links import find_urls, host_of, mark_urls, names_another_domain
from spamicity.mail.text.normalise import normalise, normalise_each

_GTUBE_FOLDED = GTUBE.lower()
_DOTTED_NAME = re.compile(r"\.[^\s.]{2}")
_NOT_FETCHED = ("#", "cid:", "data:image")
_MAX_VALUE = 1000  # characters of a normalised header value
_PREVIEW = 250  # characters: what newsletters hide for the inbox's preview line is shorter
_CHUNK = MAX_TEXT * 5 // 4  # characters normalised at a time


class Reading(NamedTuple):
    """`headers`, `text` and `urls` are normalised: no capitals, no control characters, no disguises."""

    headers: list[tuple[str, str]]
    text: str
    urls: list[str]
    markers: list[str]
    gtube: bool
    message_id: str
    subject: str


def read_message(raw: bytes, careful: bool = False) -> Reading:
    """Never raises. `careful` asks for a reading without native parsers."""
    try:
        return read_content(content_of(raw), careful)
    except Exception:
        import logging

        logging.getLogger(__name__).exception("cannot read a message; its raw text is scored instead")
        text = normalise(raw[:_CHUNK].decode("utf-8", "replace"), set())[:MAX_TEXT]
        return Reading([], text, find_urls(text), ["unreadable"], GTUBE.encode() in raw, "", "")


def read_content(content: Content, careful: bool = False) -> Reading:
    markers = set(content.limits_met)
    headers, message_id, subject = _read_headers(content, markers)
    mark_headers(dict(reversed(headers)), subject, markers)

    text, urls = _read_texts(content.texts, markers, careful)
    if content.unshown:
        if text or urls:
            _compare_alternatives(content.unshown[0], text, markers)
        else:
            text, urls = _read_texts(content.unshown, markers, careful)
    gtube = content.gtube or _GTUBE_FOLDED in text
    if not text:
        markers.add("no-text")
    urls = list(dict.fromkeys(urls))[:MAX_URLS]
    if urls:
        mark_urls(urls, markers)
    for media_type, file_name in content.files:
        name = normalise(file_name, markers)
        mark_file(media_type, name, markers)
        if name:
            headers.append(("attachment", name))
    return Reading(headers, text[:MAX_TEXT].rstrip(), urls, sorted(markers), gtube, message_id, subject)


def _read_headers(content: Content, markers: set[str]) -> tuple[list[tuple[str, str]], str, str]:
    """The normalised fields, the Message-ID and the subject."""
    names, values = [], []
    message_id = subject = None
    for name, value in content.fields:
        if name == b"subject":
            decoded = untagged(" ".join(decode_value(value, content.charset).split()))[:_MAX_VALUE]
            subject = decoded if subject is None else subject
            if not decoded:
                continue
            value = decoded.encode()
        elif name == b"message-id":
            if message_id is None:
                message_id = b" ".join(value.split())[:_MAX_VALUE].decode("utf-8", "replace")
            if is_added_message_id(value):
                continue
        names.append(name.decode())
        values.append(value)
    normalised = normalise_each(values) or [
        normalise(value.decode() if name == "subject" else decode_value(value, content.charset), markers)
        for name, value in zip(names, values, strict=True)
    ]
    headers = [(name, value[:_MAX_VALUE]) for name, value in zip(names, normalised, strict=True)]
    return headers, message_id or "", subject or ""


def _read_texts(texts: list[Text], markers: set[str], careful: bool) -> tuple[str, list[str]]:
    pieces: list[str] = []
    urls: list[str] = []
    length = 0
    for source, is_html, _ in texts:
        if is_html:
            visible = _read_html(source, urls, markers, careful)
        elif length < MAX_TEXT:
            visible = _normalised_start(source, markers)
        else:
            continue
        if visible:
            pieces.append(visible)
            length += len(visible)
            urls += find_urls(visible)
    return " ".join(pieces), urls


def _read_html(source: str, urls: list[str], markers: set[str], careful: bool) -> str:
    """The visible text. Adds the targets of links, and then the addresses of images, to `urls`."""
    markers.add("html")
    page = render(source, markers, careful)
    visible = _normalised_start(page.text, markers)
    hidden = _normalised_start(page.hidden, set()) if page.hidden else ""
    if hidden:
        markers.add("hidden-text" if len(hidden) > _PREVIEW else "hidden-preview")
    targets = list(dict.fromkeys([target for target, _ in page.links] + page.images))[: 2 * MAX_URLS]
    urls += [url for url in _normalised_urls(targets) if url and not url.startswith(_NOT_FETCHED)]
    for target, label in page.links:
        if _DOTTED_NAME.search(label):
            host = host_of(_normalised_url(target))
            if host and names_another_domain(normalise(label, markers), host):
                markers.add("link-other-domain")
                break
    if page.images and len(visible) < _PREVIEW:
        markers.add("image-only")
    # Nobody sends a page that shows nothing, so then it was hidden from this reader alone.
    return visible if visible or page.links or page.images else hidden


def _normalised_start(text: str, markers: set[str]) -> str:
    """Enough of the text, normalised, to fill MAX_TEXT however much of its start is blank."""
    size = _CHUNK
    while True:
        start = normalise(text[:size], markers)
        if len(start) > MAX_TEXT or size >= len(text):
            return start
        size *= 4


def _normalised_urls(urls: list[str]) -> list[str]:
    joined = "\0".join(urls)
    if joined.isascii() and joined.replace("\0", "").isprintable():
        return [url[:MAX_URL] for url in joined.lower().replace(" ", "").split("\0")]
    return [_normalised_url(url) for url in urls]


def _normalised_url(url: str) -> str:
    url = url.strip()[: 2 * MAX_URL].casefold().replace(" ", "")
    # The host keeps its look-alike letters: they are what makes it another host.
    return (url if url.isprintable() else "".join(filter(str.isprintable, url)))[:MAX_URL]


def _compare_alternatives(unshown: Text, text: str, markers: set[str]) -> None:
    if unshown.is_html:
        return
    words = [word for word in normalise(unshown.source[:1500], set()).split() if len(word) > 4 and word.isalpha()]
    sample = words[:: len(words) // 12 + 1]
    if len(sample) >= 6 and 2 * sum(word in text for word in sample) < len(sample):
        markers.add("alternatives-differ")
