"""What counts as a copy of a spam."""

import pytest

from spamicity.recall.copies import Match, match, outline_of
from tests.support.recalling import TEXT, notes, phish

QUOTED = "".join(f"> {line}\r\n" for line in TEXT.splitlines())
SIGNED = "DKIM-Signature: v=1; d=desk.example; s=a; b=x"
INVOICE = (
    "Hello {name}, our invoice for the paving in March is now due. Please pay the full amount within two weeks to the "
    "account DE%d at the savings bank, and quote your customer number. See https://{site}/terms for our terms."
)
BOUNCE = "This is the mail system. We are sorry to say that your message could not be delivered to %s, who is unknown."
DAEMON = {"From": "MAILER-DAEMON@a.example", "Subject": "Undelivered mail"}
CHINESE = (
    "尊敬的{name}，您的邮箱存储空间已满，请在二十四小时内登录验证账户，否则将无法接收新邮件。https://{site}/{token}"
)
UTF_8 = {"Content_Type": "text/plain; charset=utf-8", "Subject": "notice"}


def matched(spam, mail):
    return match(outline_of("[junk?]", spam), outline_of("[junk?]", mail))


@pytest.mark.parametrize(
    "copy",
    [
        phish("bob"),
        phish("bob", name="Dr Robert van der Berg"),
        phish("bob", site="x7.evil.example"),
        phish("bob", From="IT <it@other.example>"),
        phish("bob", Subject="Your mailbox is limited"),
        phish("bob", Subject="[junk?] Bob, confirm your password", headers=["Received: by mx", "X-Spam-Flag: YES"]),
        phish("bob", text=f"<p>{TEXT}", Content_Type="text/html"),
    ],
)
def test_a_personalised_mail_is_a_copy(copy):
    assert matched(phish("ann"), copy) == matched(copy, phish("ann")) == Match.COPY


def test_so_is_one_in_a_script_without_spaces():
    assert (
        matched(phish("ann", CHINESE, name="王伟", **UTF_8), phish("bob", CHINESE, name="李秀英", **UTF_8))
        == Match.COPY
    )


@pytest.mark.parametrize("sender", ["bob@example.net", "bob@partner.example", "Helpdesk <help@desk.example>"])
@pytest.mark.parametrize(
    "changes",
    [
        {"text": f"Is this real?\r\n\r\n{QUOTED}", "Subject": "Re: Ann, confirm your password"},
        {"text": QUOTED, "In_Reply_To": "<1@desk.example>"},
        {"Subject": "Fwd: Ann, confirm your password"},
        {"Subject": "WG: Ann, confirm your password"},
        {"text": f"Everyone, please do not follow the link in the mail below, it is a fraud.\r\n{TEXT}"},
    ],
)
def test_a_reply_a_forward_or_a_warning_is_not(sender, changes):
    assert matched(phish("ann"), phish("ann", From=sender, **changes)) != Match.COPY


def test_nor_is_a_colleagues_mail_with_the_very_same_words():
    assert matched(phish("ann"), phish("ann", From="bob@example.net")) == Match.OTHER
    assert matched(phish("ann"), phish("ann", f"Is this real? {TEXT}", From="bob@partner.example")) != Match.COPY


@pytest.mark.parametrize(
    ("spam", "good"),
    [
        (phish("ann"), phish("bob", site="desk.example")),
        (phish("ann", f"{TEXT} Write to help@evil.example"), phish("bob", f"{TEXT} Write to it@desk.example")),
        (phish("ann", BOUNCE % "x@a.example", **DAEMON), phish("bob", BOUNCE % "pat@a.example", **DAEMON)),
        (phish("ann", BOUNCE % "Pat", **DAEMON), phish("bob", BOUNCE % "Pat", **DAEMON | {"From": "mail@b.example"})),
        (phish("ann", Reply_To="help@evil.example", site="desk.example"), phish("bob", site="desk.example")),
        (phish("ann", site="desk.example"), phish("bob", site="desk.example", headers=[SIGNED])),
        (phish("ann", f"{TEXT} Call our agent at once to claim the refund that is waiting for you."), phish("bob")),
        (
            phish("ann", INVOICE % 11, "paving.example", From="office@pavlng.example"),
            phish("ann", INVOICE % 22, "paving.example", From="office@paving.example"),
        ),
    ],
)
def test_the_good_mail_that_a_spam_imitates_is_only_a_lookalike(spam, good):
    assert matched(spam, good) == Match.LOOKALIKE


def test_a_message_id_makes_no_copy():
    assert matched(phish("ann", Message_ID="<1@pat>"), notes("ann")) == Match.OTHER


def test_a_few_words_must_be_the_same_and_from_the_same_sender():
    def short(user, text="Are you at your desk?", **fields):
        return phish(user, text, Subject="Quick question", **fields)

    assert matched(short("ann"), short("bob")) == Match.COPY
    assert matched(short("ann"), short("bob", From="boss@firm.example")) == Match.OTHER
    assert matched(short("ann", "Invoice 17 is attached"), short("bob", "Invoice 18 is attached")) != Match.COPY
    assert matched(phish("ann", "", Subject=""), phish("bob", "", Subject="")) != Match.COPY
