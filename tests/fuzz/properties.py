"""What must hold for any bytes whatever. The seeded property tests and the fuzzers share these checks."""

import io
import re
from unittest import mock

from spamicity.mail import excerpt
from spamicity.mail.content import content_of
from spamicity.mail.identity import identity, sent_at
from spamicity.mail.limits import MAX_TEXT, MAX_URL, MAX_URLS
from spamicity.mail.reading import read_content
from spamicity.mail.report import attached_messages
from spamicity.mailboxes.folders import read_stream
from spamicity.mailboxes.mbox import split_mbox

MAX_EXCERPT = 512 << 10
_NOT_NORMAL = re.compile(r"[A-Z\x00-\x1f\x7f-\x9f]|  ")


def check_reading(reading):
    assert "unreadable" not in reading.markers
    assert reading.markers == sorted(set(reading.markers))
    assert len(reading.text) <= MAX_TEXT
    assert len(reading.urls) <= MAX_URLS
    assert all(len(url) <= MAX_URL for url in reading.urls)
    for text in (reading.text, *reading.urls, *(each for field in reading.headers for each in field)):
        assert not _NOT_NORMAL.search(text), text
        text.encode()
    (reading.subject + reading.message_id).encode()


def check_message(raw):
    """Goes round read_message, whose last resort would hide an exception."""
    content = content_of(raw)
    reading = read_content(content)
    check_reading(reading)
    check_reading(read_content(content, careful=True))
    assert len(identity(raw)) == 16
    assert (sent_at(raw) or 1) > 0
    assert all(attached_messages(raw))
    with mock.patch.object(excerpt, "KEPT_WHOLE", 0):
        again = read_content(content_of(excerpt.excerpt(raw)))
    assert again == reading, (again, reading)


def check_html(source):
    check_message(b"Content-Type: text/html; charset=utf-8\n\n" + source)


def check_mailbox(data):
    problems = []
    found = list(read_stream("box", io.BytesIO(data), problems.append))
    assert found or problems or b"FOLDER INTERNAL DATA" in data
    assert len({each.source for each in found}) == len(found)
    assert all(problem.isprintable() for problem in problems)
    box = b"From a\n" + data
    size = len(data) % 97 + 1
    assert list(split_mbox(box[at : at + size] for at in range(0, len(box), size))) == list(split_mbox([box]))
