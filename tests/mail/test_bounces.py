"""What a bounce quotes of the mail that it returns."""

import random

import pytest

from spamicity.mail.bounces import quoted_by
from spamicity.mail.message_ids import Hop, MessageId, id_in
from tests.support.bounces import bounce, forms, lookalikes, original, plain

ID = "20240603.Ab3=x+9F2C41D07@mail.example.net"


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_the_id_is_found_in_every_form_of_bounce(line_end):
    found = {name: quoted_by(raw.replace(b"\n", line_end), True).ids for name, raw in forms(ID).items()}
    assert {name: [each.text.decode() for each in ids] for name, ids in found.items()} == {name: [ID] for name in found}
    assert all(ids[0].is_whole for ids in found.values())


def test_receipts_reports_and_forwarded_bounces_are_no_bounces():
    assert [name for name, raw in lookalikes(ID).items() if quoted_by(raw, True)] == []


def test_a_postmaster_who_writes_with_a_mail_client_is_a_person():
    head = "From: postmaster@example.org\nSubject: Undeliverable mail from your site\n"
    assert quoted_by(plain(original(ID), head), False)
    assert not quoted_by(plain(original(ID), f"{head}User-Agent: Mutt\n"), False)


def test_other_ids_are_not_taken_for_the_returned_mails():
    others = "References: <a@b.example>\nX-Parent-Message-Id: <c@d.example>\nDKIM-Signature: h=message-id:to;i=e@f\n"
    assert quoted_by(b"Message-ID: <own@far.example.org>\n" + bounce("", more=others), True).ids == []


@pytest.mark.parametrize(
    "written", [f"<{ID.upper()}>", f"<{ID[:-9]}\nDate: x", f"<{ID[:-12]}...>", f"<{ID.replace('=', '=3D')}>"]
)
def test_an_id_that_is_recased_or_cut_in_its_domain_keeps_its_key(written):
    quoted = id_in(written.encode())
    assert quoted.is_whole
    assert quoted.key == MessageId(ID.encode()).key


@pytest.mark.parametrize(
    "written", [f"<{ID[:20]}\nFrom: <a@b>", f"<{ID[:20]}>", f"<{ID[:20]}...@example.net>", "<17@exam", "<17@ex...>"]
)
def test_an_id_that_may_have_lost_its_key_is_not_whole(written):
    assert not id_in(written.encode()).is_whole


def test_short_ids_differ_by_their_domain():
    assert MessageId(b"17@example.net").key != MessageId(b"17@example.org").key


def test_the_hops_and_the_date_of_the_returned_mail_are_found():
    more = "Received: from a (b [192.0.2.1])\n\tby MX.example.net (Postfix) with ESMTPSA\n\tid 4F2A; Mon, 3 Jun 2024\n"
    own = b"Received: from far by other.example.net id 77;\n"
    quoted = quoted_by(own + bounce(ID, more=f"{more}Date: Thu, 1 Jan 1970 01:01:00 +0100\n"), True)
    assert (quoted.hops, quoted.date) == ([Hop("mx.example.net", "4f2a")], 60)


@pytest.mark.parametrize("piece", ["Message-ID: <{}@x>\n", "Received: by h{} id 1;\n", "message-id:< {} ", "\n> > {}"])
def test_a_flood_of_fields_gives_a_bounded_answer(piece):
    quoted = quoted_by(plain(original(ID) + "".join(map(piece.format, range(100_000)))), True)
    assert quoted.ids[0].text.decode() == ID
    assert len(quoted.ids) + len(quoted.hops) <= 80


def test_damage_raises_nothing_and_seldom_hides_the_id():
    chance, found = random.Random(1), 0
    for raw in [raw for raw in forms(ID).values() if len(raw) < 5000] * 30:
        start = chance.randrange(len(raw))
        quoted = quoted_by(raw[:start] + chance.randbytes(3) + raw[start + chance.randrange(20) :], True)
        found += bool(quoted and quoted.ids)
        assert not quoted or len(quoted.ids) <= 2
    assert found > 400
