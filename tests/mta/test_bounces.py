"""senders.backscatter behind the real Postfix and Sendmail."""

import re
import shutil
import smtplib
from contextlib import closing

import pytest

from spamicity.mail.message_ids import MessageId, id_by_queue
from spamicity.policy.traffic.bounces import FORGED
from spamicity.policy.traffic.sent_mail import SentMail
from spamicity.store.traffic.memory import TrafficMemory
from tests.support.bounces import USER, bounce, lookalikes, original, plain, report
from tests.support.letters import letter, words
from tests.support.milter_client import through_milter
from tests.support.postfix import Postfix
from tests.support.sasl import sasl_settings
from tests.support.sendmail import running_sendmail
from tests.support.site import Site, wait_for

FAR, HOME, AWAY = "198.51.100.7", "198.51.100.99", "gone@example.org"


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state, driver):
    sections = {"milter": {"driver": driver}, "engine": {"device": "none"}}
    with Site(tmp_path_factory.mktemp("site"), **sections) as site, sasl_settings() as sasl:
        shutil.copytree(trained_state, site.state_dir)
        milter = f"inet:127.0.0.1:{site.start().milter_port}"
        main_cf = {"non_smtpd_milters": milter, "relay_domains": "example.net", "mynetworks": "127.0.0.1 10.0.0.0/8"}
        with Postfix(milter, **main_cf, **sasl) as postfix:
            yield site, postfix


def wait_until_remembered(site, message_id):
    with closing(TrafficMemory(site.state_dir)) as memory:
        wait_for(lambda: SentMail(memory).has(message_id), "the id")


def outcomes(postfix, mails):
    """How many are refused, tagged and delivered untagged."""
    codes = [postfix.send(mail, "", [USER], client=FAR)[0] for mail in mails]  # Postfix hangs up after 20 refusals
    flags = [mail["X-Spam-Flag"] for mail in postfix.delivered()]
    return codes.count(550), flags.count("YES"), flags.count(None)


def returned(mail):
    """A bounce that scores as spam."""
    return report(("message/rfc822", mail.as_string()), text=words("spam", 1, 300))


def test_forty_forged_bounces_are_stopped_and_forty_of_our_own_are_not(running):
    site, postfix = running
    forged = [bounce(f"{number}.5b4a3210@example.net") for number in range(40)]
    own = [bounce(f"{number}.0c1d2e3f@example.net", "spam") for number in range(40)]
    site.reload(senders={"backscatter": "off"})
    assert (outcomes(postfix, forged), outcomes(postfix, own)) == ((0, 0, 40), (0, 40, 0))

    site.reload(senders={"backscatter": "tag"})
    with postfix.connect(client=HOME, login="user") as connection:
        for number in range(40):
            postfix.send(original(f"{number}.0c1d2e3f@example.net").encode(), USER, [AWAY], connection)
    assert len(postfix.delivered()) == 40
    wait_until_remembered(site, MessageId(b"39.0c1d2e3f@example.net"))
    assert (outcomes(postfix, forged), outcomes(postfix, own)) == ((0, 40, 0), (0, 0, 40))

    site.reload(senders={"backscatter": "reject"})
    assert (outcomes(postfix, forged), outcomes(postfix, own)) == ((40, 0, 0), (0, 0, 40))
    others = [*lookalikes("77.5b4a3210@example.net").values(), plain("It could not be delivered.")]
    assert outcomes(postfix, others)[0] == 0
    wait_for(lambda: any(entry["rule"] == FORGED for entry in site.json("log", "--action", "reject")), "the log")


def test_every_kind_of_mail_that_leaves_is_remembered(running):
    site, postfix = running
    site.reload(senders={"backscatter": "reject"})
    user = {"client": HOME, "login": "user"}
    postfix.send(original("away@example.net", "Auto-Submitted: auto-replied\n").encode(), USER, [AWAY], **user)
    postfix.send(original("empty@example.net").encode(), "", [AWAY], **user)
    postfix.send(original("shop@example.net").encode(), USER, [AWAY], client="10.0.0.80")
    postfix.submit(original("").encode(), [AWAY], USER)  # Postfix gives it an id
    _, reply = postfix.send(original("").encode(), USER, [AWAY], **user)  # and this one none
    mails = postfix.delivered()
    (nameless,) = [mail for mail in mails if not mail["Message-ID"]]
    nameless["Message-ID"] = "<added-by-the-next-server@far.example.org>"
    wait_until_remembered(site, id_by_queue(reply.split()[-1], "mx.example.net"))
    for mail in mails:
        if mail is not nameless:
            wait_until_remembered(site, MessageId(mail["Message-ID"].strip("<>").encode()))
    assert outcomes(postfix, map(returned, mails)) == (0, 0, 5)


def test_a_bounce_of_forwarded_mail_is_neither_refused_nor_excused(running):
    site, postfix = running
    site.reload(senders={"backscatter": "reject"})
    postfix.send(original("passing@example.org").encode(), USER, [USER], client=FAR)
    (arrived,) = postfix.delivered()
    assert outcomes(postfix, [returned(arrived)]) == (0, 1, 0)
    postfix.submit(arrived.as_bytes(), [AWAY], USER)  # as a Sieve script does
    (passed_on,) = postfix.delivered()
    wait_until_remembered(site, MessageId(b"passing@example.org"))
    assert outcomes(postfix, [returned(passed_on)]) == (0, 1, 0)


def test_the_id_that_sendmail_adds_is_remembered(running):
    site, _ = running
    site.reload(senders={"backscatter": "reject"}, outgoing={"clients": ["127.0.0.1"]})
    with running_sendmail(f"INPUT_MAIL_FILTER(`spamicity', `S=inet:{site.milter_port}@127.0.0.1')dnl\n") as sendmail:
        with smtplib.SMTP("127.0.0.1", sendmail.port, local_hostname="client.example.org") as connection:
            connection.sendmail(USER, [USER], original(""))
        added = wait_for(sendmail.delivered)[0]["Message-ID"].strip("<>")
    wait_until_remembered(site, MessageId(added.encode()))
    answer = through_milter(site.milter_port, bounce(added, "spam"), sender="")
    assert (answer.outcome, answer.added.get("X-Spam-Flag")) == ("accept", None)


def test_mail_is_remembered_when_held_observed_or_unscored_and_makes_no_correspondent(trained):
    senders, outgoing = {"backscatter": "reject", "correspondents": "1y"}, {"max_recipients": ["1/1h"]}
    policy = {"recipients": {"watched@example.org": {"observe": True}}}
    trained.configure(senders=senders, outgoing=outgoing, policy=policy, engine={"device": "none"})
    names = ("unscored", "observed", "held")

    def send(name, *recipients):
        mail = original(f"{name}@example.net", "Auto-Submitted: auto-generated\n").encode()
        answer = through_milter(trained.milter_port, mail, sender=USER, recipients=recipients, login="user")
        wait_until_remembered(trained, MessageId(f"{name}@example.net".encode()))
        return answer

    trained.start("milter")
    send("unscored", AWAY)
    trained.start("engine")
    send("observed", "watched@example.org")
    assert wait_for(lambda: send("held", AWAY, "other@example.org").quarantine)
    trained.stop("milter"), trained.stop("engine"), trained.start()

    for name in names:
        answer = through_milter(trained.milter_port, bounce(f"{name}@example.net", "spam"), sender="")
        assert (answer.outcome, answer.added.get("X-Spam-Flag")) == ("accept", None)
    reply = through_milter(trained.milter_port, letter("spam", headers=["In-Reply-To: <held@example.net>"]))
    assert reply.spamicity == pytest.approx(
        trained.check(letter("spam", headers=["In-Reply-To: <x@y>"]))["spamicity"], abs=1e-3
    )
    assert not re.search("correspondent|reply-to-own", reply.added["X-Spam-Status"])
