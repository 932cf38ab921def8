"""What becomes of mail to a trap, behind a real Postfix and a real Sendmail."""

import shutil

import pytest

from tests.support.letters import letter
from tests.support.postfix import Postfix
from tests.support.sendmail import running_sendmail
from tests.support.site import Site, wait_for

TRAP, USER = "old-sales@example.net", "user@example.net"


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state, driver):
    sections = {"milter": {"driver": driver}, "training": {"traps": [TRAP, "@unused.example.net"]}}
    with Site(tmp_path_factory.mktemp("site"), **sections) as site:
        shutil.copytree(trained_state, site.state_dir)
        site.start()
        milter = f"inet:127.0.0.1:{site.milter_port}"
        with Postfix(milter, non_smtpd_milters=milter) as postfix:
            yield site, postfix


@pytest.fixture
def under(running):
    site, postfix = running

    def apply(**policy):
        site.reload(policy={**dict.fromkeys(("reject_above", "dry_run", "observe", "deny")), **policy})
        return site, postfix

    return apply


def recipients_of(mails):
    return [line.split()[0].strip("<>") for mail in mails for line in mail.get_all("X-Rcpt-Args")]


def entry_of(site, reply):
    return wait_for(lambda: site.json("log", "--queue-id", reply.split()[-1]), "the log")[-1]


@pytest.mark.parametrize("trap", [TRAP, "Old-Sales+x@Example.NET", "anyone@unused.example.net"])
def test_it_is_accepted_and_not_delivered_whatever_else_would_refuse_it(under, trap):
    site, postfix = under(reject_above=0.9, deny={"recipients": [TRAP], "senders": ["bulk@example.com"]})
    code, reply = postfix.send(letter("spam", 1), "bulk@example.com", [trap])
    assert (code, postfix.delivered()) == (250, [])
    entry = entry_of(site, reply)
    assert entry["action"] == "discard" and entry["rule"].startswith("trap ")


def test_the_other_recipients_get_it_and_so_does_the_postmaster(under):
    site, postfix = under()
    code, reply = postfix.send(letter("ham", 2), recipients=[TRAP, USER, "postmaster@unused.example.net"])
    assert code == 250 and sorted(recipients_of(postfix.delivered())) == ["postmaster@unused.example.net", USER]
    entry = entry_of(site, reply)
    assert entry["action"] == "accept" and f"trap {TRAP}" in entry["rule"]


def test_local_mail_is_neither_stranded_nor_bounced(under):
    _, postfix = under()
    postfix.submit(letter("ham", 3), [TRAP])
    postfix.submit(letter("ham", 4), [TRAP, USER])
    assert recipients_of(postfix.delivered()) == [USER]


@pytest.mark.parametrize("trial", ["dry_run", "observe"])
def test_a_trial_delivers_it_and_logs_what_would_happen(under, trial):
    site, postfix = under(**{trial: True})
    _, reply = postfix.send(letter("spam", 5), recipients=[TRAP])
    postfix.send(letter("spam", 6), recipients=[TRAP, USER])
    assert sorted(recipients_of(postfix.delivered())) == [TRAP, TRAP, USER]
    assert entry_of(site, reply)["would"] == "discard"


def test_sendmail_does_the_same(under):
    site, _ = under()
    with running_sendmail(site.run("setup", "sendmail").stdout) as sendmail:
        assert sendmail.send(letter("spam", 7), [TRAP])[0] == 250
        assert sendmail.delivered() == []
        assert sendmail.send(letter("ham", 8), [TRAP, USER])[0] == 250
        (mail,) = sendmail.delivered()
    assert mail["X-Spam-Status"].startswith("No")


def test_it_is_not_delivered_while_the_engine_is_down(tmp_path):
    with Site(tmp_path, training={"traps": [TRAP]}).start("milter") as site:
        with Postfix(f"inet:127.0.0.1:{site.milter_port}") as postfix:
            assert postfix.send(letter("spam"), recipients=[TRAP])[0] == 250
            assert postfix.send(letter("spam"), recipients=[TRAP, USER])[0] == 250
            assert recipients_of(postfix.delivered()) == [USER]
        assert "action=discard" in site.log()
