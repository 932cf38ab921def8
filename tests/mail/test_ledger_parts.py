"""What the ledger needs of a mail: its identity, its time, its excerpt, and the mail inside a report."""

import email
import email.policy

import pytest

from spamicity.mail.attached import attached_messages
from spamicity.mail.excerpt import excerpt
from spamicity.mail.identity import identity, sent_at
from spamicity.mail.reading import read_message
from tests.support.messages import HEAD, attachment, crlf, delivered, html_part, multipart, part, plain

MAIL = plain("Hello,\n\nFrom now on\n>From then on\n" + "long " * 400 + "\n")


@pytest.mark.parametrize(
    "copy",
    [
        crlf(MAIL),
        delivered(MAIL),
        MAIL.replace(b"\n>From", b"\n>>From").replace(b"\nFrom ", b"\n>From ") + b"\n",
        b"From sales@example.org Tue Mar  3 10:00:05 2020\n" + MAIL,
        MAIL.replace(b"long long", b"lo\r\n ng long", 1),
        MAIL.replace(b"An offer", b"=?utf-8?q?=5BSPAM=5D_An?=\n offer"),
    ],
    ids=["CRLF", "delivered", "quoted", "envelope", "long line broken", "subject rewritten"],
)
def test_copies_share_an_identity(copy):
    assert identity(copy) == identity(MAIL)


def test_headers_that_a_server_supplies_do_not_change_an_identity():
    bare = b"Subject: x\n\nhello"
    supplied = b"Message-Id: <20200303100005.4F2A1C0B7E@mx.example.net>\nDate: Tue, 3 Mar 2020 10:00:05 +0000\n"
    assert identity(supplied + bare) == identity(bare)


def test_different_mails_with_one_message_id():
    large = HEAD + multipart("mixed", part("x"), attachment("a.pdf", 900_000))
    mails = [MAIL, MAIL + b"x", MAIL.replace(b"offer", b"order"), MAIL.replace(b"user@", b"other@"), large]
    mails += [large[:-100] + b"A" + large[-99:], MAIL.replace(b"<1@", b"<2@")]
    assert len({identity(mail) for mail in mails}) == len(mails)


def test_identities_never_change():
    assert identity(MAIL).hex() == "2ac1df780a285b7d12aa2e6b6f03857a"


@pytest.mark.parametrize(
    ("head", "moment"),
    [
        (delivered(b"Date: Mon, 2 Mar 2020 00:00:00 +0000\n"), 1583229605),
        (b"Received: by mx; soon\nDate: 3 Mar 2020 11:00:05 +0100 (CET)\n", 1583229605),
        (b"Date: Tue, 3 Mar 2020 10:00:05\n", 1583229605),
        (b"Date: Thu, 1 Jan 1970 00:00:00 +0000\n", None),
        (b"Date: 1 Jan 2999 00:00:00 +0000\n", None),
        (b"Date: 31 Feb 2020 99:00:00 +0000\n", None),
        (b"Subject: x\n", None),
    ],
)
def test_sent_at(head, moment):
    assert sent_at(head + b"\nhello") == moment


def test_a_small_mail_is_its_own_excerpt():
    assert excerpt(MAIL) == MAIL


def test_an_excerpt_is_a_valid_message_without_attachment_bodies():
    body = multipart(
        "alternative", part("Привет".encode("koi8-r"), "text/plain; charset=koi8-r"), html_part("<p>Привет")
    )
    raw = delivered(
        b"Cc: \xe4\xc1 <a@example.net>\n" + HEAD + multipart("mixed", attachment("счет.pdf", 2_000_000), body)
    )
    kept = excerpt(raw)
    assert len(kept) < 2000
    assert read_message(kept) == read_message(raw)
    assert sent_at(kept) == sent_at(raw)
    parts = list(email.message_from_bytes(kept, policy=email.policy.default).walk())
    assert [each.get_filename() for each in parts if each.get_filename()] == ["счет.pdf"]
    assert not any(each.defects for each in parts)


def test_attached_messages():
    inner = HEAD + multipart("mixed", part("spam"), part(plain("deeper"), "message/rfc822"))
    saved = part(MAIL, 'application/octet-stream; name="Spam.EML"', "base64")
    report = HEAD + multipart("mixed", part("see these"), part(inner, "message/rfc822"), saved, attachment("a.pdf"))
    assert attached_messages(report) == [inner, MAIL]
    assert [identity(each) for each in attached_messages(crlf(report))] == [identity(inner), identity(MAIL)]
    assert attached_messages(MAIL) == []


@pytest.mark.parametrize(
    ("raw", "digest"),
    [
        (b"From a\nSubject : x\n y\r\nTo:\r\n\r\nbody", "2b8b7ac8893664742b3c445d51940339"),
        (b"X: broken\nfolding\nSubject: x\n\nbody", "ea7a230f2ac275e767735aa04fbfcf07"),
        (b"Subject: x\nhttp://a.example\n\nbody", "756072527e9146d8c8963805c79e2213"),
        (b"Subject: =?utf-8?b?0J/RgA?= =?x?q?a==41?=\n\n", "e20eebbd9b3b90a0b922b12e46e4aa34"),
        (b"Subject: \xcf\xf0\xe8\xe2\xe5\xf2 \xee\xf2\xe2\xe5\xf2\n\n", "620e5facdc797186cb086e6aa803c76c"),
        (b"Subject: a\nSubject: b\nCc: c", "07d994afeee093dbf7afee2384d84931"),
    ],
)
def test_identities_of_odd_headers_never_change(raw, digest):
    assert identity(raw).hex() == digest
