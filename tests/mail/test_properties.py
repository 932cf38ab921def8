"""Seeded property tests of the path from bytes to a reading, and of the mailbox readers."""

import io
from email.message import EmailMessage

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from spamicity.mail.identity import identity
from spamicity.mail.reading import read_message
from spamicity.mail.text.normalise import normalise
from spamicity.mailboxes.folders import read_stream
from tests.fuzz import fragments
from tests.fuzz.properties import check_html, check_mailbox, check_message
from tests.support.messages import crlf, delivered, mbox, plain

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck)
)
PROSE = st.text(st.characters(categories=["L", "N", "P", "Zs"]) | st.sampled_from("ab \n"), max_size=200)
LINES = st.lists(st.sampled_from(["", "text", "From here", ">From there", "From a Tue Mar  3 10:00:05 2020", "To: x"]))


def built_from(pieces):
    return st.lists(st.sampled_from(pieces) | st.binary(max_size=3), min_size=10, max_size=60).map(b"".join)


@seeded
@given(built_from(fragments.MESSAGE))
def test_any_message(raw):
    check_message(raw)


@seeded
@given(built_from(fragments.HTML))
def test_any_html(source):
    check_html(source)


@seeded
@given(built_from(fragments.MAILBOX))
def test_any_mailbox(data):
    check_mailbox(data)


@seeded
@given(PROSE, PROSE, st.sampled_from(["base64", "quoted-printable", "8bit"]), st.booleans())
def test_what_the_standard_library_writes_is_read_back(subject, text, encoding, with_file):
    message = EmailMessage()
    message["Subject"] = subject = "x" + "".join(subject.split())[:15]
    message.set_content(text, cte=encoding)
    if with_file:
        message.add_attachment(b"\0", "application", "pdf", filename="a.pdf")
    raw = message.as_bytes()
    reading = read_message(raw)
    assert (reading.subject, reading.text) == (subject, normalise(text, set()))
    assert read_message(delivered(raw)) == read_message(crlf(raw)) == reading


@seeded
@given(st.lists(LINES, min_size=1, max_size=5))
def test_an_mbox_gives_back_its_messages(bodies):
    messages = [plain("\n".join(lines) + "\n") for lines in bodies]
    found = [each.raw for each in read_stream("box", io.BytesIO(mbox(*messages)), pytest.fail)]
    assert found == messages
    assert [identity(crlf(raw)) for raw in found] == [identity(raw) for raw in messages]
