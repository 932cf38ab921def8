"""Reads a message as its recipient sees it. Every front end and all training come through here."""

from collections.abc import Sequence
from typing import NamedTuple

import cython

from spamicity.compiled.loading import uncompiled
from spamicity.mail.body import Body, View
from spamicity.mail.content import Content, content_of
from spamicity.mail.field_signals import add_field_signals, add_file_signals
from spamicity.mail.files.findings import Findings
from spamicity.mail.files.opening import findings_of, inline_findings
from spamicity.mail.files.views import file_views
from spamicity.mail.headers import read_headers
from spamicity.mail.limits import MAX_TEXT, MAX_URLS
from spamicity.mail.text.accents import NEEDLESS, without_accents
from spamicity.mail.text.links import find_urls, hosts_of
from spamicity.mail.text.normalise import normalise
from spamicity.mail.text.wrappers import see_through
from spamicity.mail.texts import GTUBE, Text
from spamicity.mail.views import Views

_GTUBE_FOLDED = GTUBE.lower()
_NEXT_TO_NO_TEXT = 6  # characters; people send photos with a few words, such as "see this"
_NAMES_IN_SCAN_TEXT = 12  # of files within files: more would push the header fields out
_NO_FINDINGS = Findings()


class Reading(NamedTuple):
    """`headers`, texts and URLs are normalised: no capitals, no control characters, no disguises."""

    headers: list[tuple[str, str]]
    text: str
    urls: list[str]
    signals: list[str]
    gtube: bool
    message_id: str
    subject: str
    others: Sequence[View] = ()  # what the recipient may see instead of `text` and `urls`
    link_hosts: Sequence[str] = ()  # one for each different link to the web, so their number is that of the links
    image_hosts: Sequence[str] = ()  # the same for remote images
    author: str = ""  # the From field as it was written, like `subject`
    written: bytes = b""  # the start of `text` before it was normalised, in UTF-8 of which the end may be cut
    html_only: bool = False  # it shows a page, and has no plain text to show instead or beside it
    whole_text: str = ""  # all that `text` is the start of, if that is longer


class Sources:
    """What a reading was made from."""

    content: Content
    findings: Findings
    bodies: list[Body]  # the main one first
    is_whole = False  # whether it has those


def read_message(raw: bytes, careful: bool = False, sources: Sources | None = None) -> Reading:
    """Never raises. `careful` asks for the same reading without any compiled module, and leaves `sources` empty."""
    try:
        if careful:
            return Reading._make(uncompiled(__name__).read_message(raw))
        return read_content(content_of(raw), sources)
    except Exception:
        import logging

        logging.getLogger(__name__).exception("cannot read a message; its raw text is scored instead")
        text = normalise(raw[: 2 * MAX_TEXT].decode("utf-8", "replace"), set())[:MAX_TEXT]
        return Reading([], text, find_urls(text), ["unreadable"], GTUBE.encode() in raw, "", "")


def read_content(content: Content, sources: Sources | None = None) -> Reading:
    signals = set(content.limits_met)
    headers, message_id, subject, author = read_headers(content.fields, content.charset, signals)
    add_field_signals(dict(headers[::-1]), subject, signals)

    findings = _NO_FINDINGS
    of_files = []
    file_bodies: list[Body] = []
    inline = _NO_FINDINGS
    if content.enclosed or content.inline:
        findings, inline = findings_of(content), inline_findings(content)
        signals.update(findings.signals, inline.signals)
        of_files = file_views([*findings.texts, *inline.texts], signals, file_bodies)
    views: Views = Views(content, subject, of_files, signals)
    if NEEDLESS in signals:
        headers = [(name, without_accents(value)) for name, value in headers]
    text: str
    text, urls = views.main
    whole_text: str = views.whole_text
    if not text:
        signals.add("no-text")
    link_hosts: list[str] = []
    image_hosts: list[str] = []
    if urls:
        for url, host in zip(urls, hosts_of(urls, signals), strict=True):
            if host:
                (image_hosts if url in views.image_urls else link_hosts).append(host)
    if whole_text:
        hosts_of(see_through(find_urls(whole_text[len(text) :])[:MAX_URLS]), signals)
    for media_type, file_name in content.files:
        name = normalise(file_name, signals)
        add_file_signals(media_type, name, signals)
        if name:
            headers.append(("attachment", name))
    for file_name in findings.names[:_NAMES_IN_SCAN_TEXT]:
        headers.append(("attachment", normalise(file_name, set())))
    if len(text) < _NEXT_TO_NO_TEXT and "attachment-image" in signals:
        signals.add("image-only")
    gtube = content.gtube or ("*" in text and _GTUBE_FOLDED in text)
    if sources is not None:
        sources.content, sources.bodies, sources.is_whole = content, views.bodies + file_bodies, True
        sources.findings = findings._replace(texts=[*findings.texts, *inline.texts])
    return Reading(
        headers,
        text,
        urls,
        sorted(signals),
        gtube,
        message_id,
        subject,
        views.others,
        link_hosts,
        image_hosts,
        author,
        views.written,
        _is_html_only(content),
        whole_text,
    )


@cython.cfunc
def _is_html_only(content: Content) -> bool:
    has_page = False
    text: Text
    for text in content.texts + content.unshown:
        if not text.attached:
            if not text.is_html:
                return False
            has_page = True
    return has_page
