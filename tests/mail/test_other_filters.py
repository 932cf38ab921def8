"""The verdict that another filter wrote into a mail."""

import pytest

from spamicity.mail.identity import identity
from spamicity.mail.other_filters import marks_in
from spamicity.mailboxes.kinds import Marks
from spamicity.scan_text import scan_text
from tests.support.letters import letter

OURS = "X-Spamicity: 0.99812 threshold=0.91768 model=ngrams-3"
WRITTEN = {
    "X-Spam: Yes": "spam",
    "Deliver-To: Junk": "spam",
    "X-Spam-Flag: YES": "spam",
    "x-spam-flag :\r\n\tyes": "spam",
    "X-Spam-Flag: NO": "ham",
    "X-Spam-Status: Yes, score=7.00": "spam",
    "X-Spam-Status: No, score=-1.9 required=5.0 tests=BAYES_00\r\n\tautolearn=ham": "ham",
    "X-Spam-Status: No, score=2.4 tagged_above=2 required=6.31\r\n tests=[BAYES_50=0.8]": "ham",
    "X-Spamd-Result: default: False [0.10 / 15.00];\r\n\tMIME_GOOD(-0.10)[]": "ham",
    "X-Spamd-Result: default: False [7.00 / 15.00]\r\nX-Spam: Yes": "spam",
    "X-Spamd-Result: default: True [20.00 / 15.00]": "spam",
    "X-Rspamd-Action: no action": "ham",
    "X-Rspamd-Action: greylist": "ham",
    "X-Rspamd-Action: add header": "spam",
    "X-Rspamd-Action: rewrite subject": "spam",
    "X-Spam-Flag: NO\r\nX-Spam-Flag: YES\r\nX-Rspamd-Action: no action": "spam",
    "X-Spam-Status: Nothing known": "",
    "X-Spam-Flag:\r\nYes-Or-No: 1": "",
    "X-Spam-Level: *******": "",
    "X-Original-X-Spam-Flag: YES": "",
}


def verdict(message, queue_id="4F2A", at_milter=True):
    marks = marks_in(message)
    return marks.verdict_for(queue_id, at_milter) if marks else ""


@pytest.mark.parametrize("line_end", [b"\r\n", b"\n"])
@pytest.mark.parametrize(("field", "expected"), WRITTEN.items())
def test_each_filters_fields_at_the_top_and_at_the_bottom(field, expected, line_end):
    at_bottom = letter("ham").replace(b"\r\n\r\n", f"\r\n{field}\r\n\r\n".encode())
    for message in (letter("ham", headers=[field]), at_bottom):
        assert verdict(message.replace(b"\r\n", line_end)) == expected


@pytest.mark.parametrize("field", [field for field, expected in WRITTEN.items() if expected])
def test_no_verdict_changes_what_is_scored_or_which_mail_it_is(field):
    plain, marked = letter("ham"), letter("ham", headers=[field])
    assert (scan_text(marked), identity(marked)) == (scan_text(plain), identity(plain))


@pytest.mark.parametrize(
    "tag", ["*** SPAM *** ", "***SPAM*** ", "*****SPAM***** ", "[SPAM] ", "=?UTF-8?Q?=2A=2A=2A_SPAM_=2A=2A=2A?= "]
)
def test_a_rewritten_subject_is_a_verdict_and_is_not_scored(tag):
    plain = letter("ham")
    marked = plain.replace(b"Subject: ", f"Subject: {tag}".encode())
    assert verdict(marked) == "spam"
    assert (scan_text(marked), identity(marked)) == (scan_text(plain), identity(plain))


@pytest.mark.parametrize("subject", ["Spam: what to do?", "Re: *** SPAM *** offer", "[spamicity] news", "=?x?", ""])
def test_other_subjects_are_none(subject):
    assert verdict(f"Subject: {subject}\n\ntext\n".encode()) == ""


def test_the_body_holds_no_verdict_and_padding_hides_none():
    assert verdict(letter("ham", body="X-Spam: Yes")) == verdict(b"\nX-Spam: Yes\n\n") == verdict(b"") == ""
    assert verdict(b"X-Spam-Flag: NO\r\n" * 100_000 + b"X-Spam: Yes\r\n\r\ntext") == "spam"


def test_rspamd_has_the_last_word_if_it_names_this_queue_id():
    message = letter("ham", headers=["X-Spam-Flag: YES", "X-Rspamd-Action: no action", "X-Rspamd-Queue-Id: 4F2A"])
    assert (verdict(message), verdict(message, queue_id="77B0")) == ("ham", "spam")


def test_after_our_milter_its_own_fields_are_no_other_filters():
    def at_delivery(*fields):
        return verdict(letter("spam", headers=fields), "", at_milter=False)

    assert at_delivery(OURS, "X-Spam-Flag: YES") == ""
    assert at_delivery(OURS, "X-Spam-Status: No", "X-Spam: Yes") == "spam"
    assert at_delivery(OURS, "X-Spam-Flag: YES", f"{OURS} observed") == "spam"


def test_a_retrain_does_not_take_the_status_in_an_observed_mail_for_ours():
    """It would conclude that the user had moved the mail, and a sender can write that status."""
    forged = [OURS, "X-Spam-Status: Yes, score=8.8"]
    assert Marks(letter("spam", headers=forged)).tagged is True
    for padding in ([], ["X-Padding: " + "x" * 900] * 100):
        assert Marks(letter("spam", headers=[*forged, *padding, f"{OURS} observed"])).tagged is None
