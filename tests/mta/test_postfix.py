import shutil
import subprocess

import pytest

from tests.support.letters import gtube, letter
from tests.support.postfix import Postfix
from tests.support.site import Site, wait_for

FORGED = [
    "X-Spam-Flag: NO",
    "x-spam-flag: YES",
    "X-SPAM-STATUS: No, forged",
    "X-Spamicity: forged",
    "X-Spam-Flag: forged",
]


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state, driver):
    with Site(tmp_path_factory.mktemp("site"), milter={"driver": driver}) as site:
        shutil.copytree(trained_state, site.state_dir)
        site.start()
        proxied = {"smtpd_authorized_xclient_hosts": "127.0.0.1", "relay_domains": "example.net"}
        milter = f"inet:127.0.0.1:{site.milter_port}"
        with Postfix(milter, non_smtpd_milters=milter, **proxied) as postfix:
            yield site, postfix


@pytest.fixture
def under(running):
    """Gives the site and its Postfix under a policy."""
    site, postfix = running

    def apply(**policy):
        unset = dict.fromkeys(("reject_above", "quarantine_above", "reject_text", "subject_prefix", "dry_run"))
        site.reload(policy={**unset, "allow": None, "deny": None, **policy})
        postfix.delivered()
        return site, postfix

    return apply


def test_ham_is_delivered_with_headers_and_otherwise_untouched(under):
    site, postfix = under()
    code, reply = postfix.send(letter("ham"))
    (mail,) = postfix.delivered()
    assert code == 250
    assert mail["X-Spam-Status"].startswith("No, ") and mail["X-Spam-Flag"] is None
    assert float(mail["X-Spam-Score"]) < 5
    assert float(mail["X-Spamicity"].split()[0]) == pytest.approx(site.check(letter("ham"))["spamicity"], abs=1e-5)
    assert f"Subject: {mail['Subject']}\r\n".encode() in letter("ham")
    assert letter("ham").endswith(b"\r\n\r\n" + mail.get_payload().strip().encode() + b"\r\n")
    assert f"{reply.split()[-1]}: verdict=ham" in site.log()
    assert site.status()["backend"] == "opencl"


def test_spam_is_tagged(under):
    _, postfix = under()
    assert postfix.send(letter("spam"))[0] == 250
    (mail,) = postfix.delivered()
    assert mail["X-Spam-Flag"] == "YES" and mail["X-Spam-Status"].startswith("Yes, ")
    assert float(mail["X-Spam-Score"]) >= 5 and mail["X-Spam-Level"].startswith("*****")


def test_spam_above_reject_above_is_refused_and_can_be_explained(under):
    site, postfix = under(reject_above=0.9, reject_text="100% spam; ask postmaster")
    assert postfix.send(letter("spam"), sender="bulk@example.com") == (550, "5.7.1 100% spam; ask postmaster")
    assert postfix.send(letter("ham"))[0] == 250
    assert len(postfix.delivered()) == 1
    (entry,) = wait_for(lambda: site.json("log", "--sender", "bulk@example.com"), "the verdict log")
    assert entry["action"] == "reject" and entry["evidence"]
    assert f"{entry['queue_id']}: milter-reject" in postfix.log()


@pytest.mark.parametrize(("label", "flags"), [("ham", None), ("spam", ["YES"])])
def test_forged_headers_are_gone_and_move_no_score(under, label, flags):
    _, postfix = under()
    postfix.send(letter(label, headers=FORGED))
    postfix.send(letter(label))
    one, other = postfix.delivered()
    assert one.get_all("X-Spam-Flag") == other.get_all("X-Spam-Flag") == flags
    assert one.get_all("X-Spamicity") == other.get_all("X-Spamicity")
    assert "forged" not in one.as_string() + other.as_string()


def test_one_connection_carries_many_mails_and_aborted_ones(under):
    _, postfix = under(reject_above=0.9)
    with postfix.connect() as connection:
        connection.ehlo()
        codes = []
        for seed in range(6):
            connection.mail("quitter@example.org")
            connection.rcpt("postmaster@example.net")
            connection.rset()
            codes.append(postfix.send(letter("spam" if seed % 2 else "ham", seed), connection=connection)[0])
    assert codes == [250, 550] * 3
    assert len(postfix.delivered()) == 3


def test_quarantine_holds_the_mail(under):
    _, postfix = under(quarantine_above=0.9)
    assert postfix.send(letter("spam"))[0] == 250
    assert postfix.delivered() == [] and postfix.queued("hold") == 1


def test_a_dry_run_delivers_and_logs_what_it_would_have_rejected(under):
    site, postfix = under(reject_above=0.9, dry_run=True, subject_prefix="[SPAM]")
    _, reply = postfix.send(gtube())
    (mail,) = postfix.delivered()
    assert mail["Subject"].startswith("[SPAM] ") and mail["X-Spamicity"].startswith("1.00000 ")
    (entry,) = wait_for(lambda: site.json("log", "--queue-id", reply.split()[-1]), "the verdict log")
    assert (entry["action"], entry["would"]) == ("tag", "reject")


def test_recipients_under_different_rules(under):
    _, postfix = under(
        reject_above=0.9, allow={"recipients": ["abuse@example.net"]}, deny={"recipients": ["trap@example.net"]}
    )

    def outcome(label, *users):
        code, _ = postfix.send(letter(label), recipients=[f"{user}@example.net" for user in users])
        mails = postfix.delivered()
        reached = sorted(line[1:].partition("@")[0] for mail in mails for line in mail.get_all("X-Rcpt-Args"))
        return code, reached, [mail["X-Spam-Flag"] for mail in mails]

    assert outcome("spam", "user", "other") == (550, [], [])
    assert outcome("spam", "abuse") == (250, ["abuse"], [None])
    assert outcome("spam", "abuse", "user") == (250, ["abuse", "user"], ["YES"])
    assert outcome("spam", "Postmaster", "user") == (250, ["Postmaster", "user"], ["YES"])
    assert outcome("ham", "trap") == (550, [], [])
    assert outcome("ham", "trap", "user") == (250, ["user"], [None])


def test_a_denied_recipient_does_not_strand_local_mail_for_the_others(under):
    site, postfix = under(deny={"recipients": ["trap@example.net"]})
    command = ["sendmail", "-C", postfix.config_dir, "-f", "cron@example.org", "trap@example.net", "user@example.net"]
    subprocess.run(command, input=letter("ham").replace(b"\r", b""), check=True)
    (mail,) = wait_for(postfix.delivered, "the mail", 20)
    assert [line.split()[0] for line in mail.get_all("X-Rcpt-Args")] == ["<user@example.net>"] and mail["X-Spamicity"]
    (entry,) = wait_for(lambda: site.json("log", "--sender", "cron@example.org", "--action", "reject"), "the log")
    assert entry["recipients"] == ["trap@example.net"]

    subprocess.run(command[:-1], input=letter("ham").replace(b"\r", b""), check=True)
    (bounce,) = wait_for(postfix.delivered, "the bounce", 20)
    assert bounce["X-Rcpt-Args"].startswith("<cron@example.org>")
    assert postfix.queued("maildrop") == 0


def test_a_client_whose_address_is_unknown(under, driver):
    """libmilter hangs up on the address "unknown" before we see it, so that mail gets milter_default_action."""
    _, postfix = under()
    with postfix.connect() as connection:
        assert connection.docmd("XCLIENT", "ADDR=[UNAVAILABLE]")[0] == 220
        code, _ = postfix.send(letter("spam"), connection=connection)
    outcome = code, [mail["X-Spam-Flag"] for mail in postfix.delivered()]
    assert outcome == {"direct": (250, ["YES"]), "pymilter": (451, [])}[driver]
