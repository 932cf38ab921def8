"""A stolen password, with real SASL logins to Postfix and a filter that runs as a user of its own."""

import email
import email.policy
import os
import re
import subprocess
import time

import pytest

from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.search import search
from spamicity.store.verdicts.writer import VerdictWriter
from tests.support.fronts import WITH_TOKEN, FrontSite
from tests.support.letters import letter
from tests.support.postfix import Postfix
from tests.support.releasing import VIRUS, virus_scanner
from tests.support.sasl import sasl_settings
from tests.support.sendmail import running_sendmail
from tests.support.site import wait_for
from tests.support.unprivileged import FILTER_USER, as_user, open_folder

LIMITS = {"max_recipients": ["4/1h"], "max_spam": ["2/1h"], "action": "quarantine", "notify": None}


class Office(FrontSite):
    """The daemons are the filter's user's, and the commands root's."""

    def command(self, *words):
        return [*(as_user(FILTER_USER) if words[0] == "serve" else ()), *super().command(*words)]

    def state_of(self, login):
        return next((each["state"] for each in self.json("logins")[0]["logins"] if each["login"] == login), "ok")


@pytest.fixture(scope="module")
def running(trained_state):
    sections = {"spamd": {"listen": "off"}, "milter": {"workers": 2}}
    with open_folder() as folder, Office(folder, trained_state, **sections) as site:
        subprocess.run(["chown", "-R", f"{FILTER_USER}:", site.state_dir], check=True)
        milter = f"inet:127.0.0.1:{site.milter_port}"
        with (
            sasl_settings() as sasl,
            virus_scanner("last") as last,
            Postfix(f"{milter}, {last}", non_smtpd_milters=milter, **sasl) as postfix,
        ):
            site.configure(kept={"postfix_config": str(postfix.config_dir), "release_to": f"127.0.0.1:{postfix.port}"})
            yield site.start(), postfix


@pytest.fixture
def under(running):
    site, postfix = running

    def apply(max_age="off", **outgoing):
        site.reload_all(outgoing=LIMITS | outgoing, kept={"max_age": max_age})
        return site, postfix

    yield apply
    subprocess.run(["postsuper", "-c", postfix.config_dir, "-d", "ALL"], capture_output=True, check=True)
    postfix.delivered()


def send(postfix, login, count, label="ham", body=None):
    """Each from another address and another client. Gives the replies."""
    return [
        postfix.send(
            letter(label, number, body),
            f"s{number}@example.net",
            ["x@example.org"],
            login=login,
            client=f"192.0.2.{number}",
        )
        for number in range(1, count + 1)
    ]


def test_with_no_limit_the_log_names_the_login_and_limits_are_suggested(under):
    site, postfix = under(max_recipients=[], max_spam=[])
    for login, count in (("secretary", 40), ("thief", 900)):
        postfix.send(letter("ham"), recipients=[f"{number}@example.org" for number in range(count)], login=login)
    wait_for(lambda: len(list(search(site.state_dir, Query(login="*")))) == 2, "the log")
    shown = site.run("logins").stdout
    assert 'max_recipients: ["80/1h", "80/1d"]' in shown and "thief, 900 recipients: far more" in shown


@pytest.mark.parametrize("max_age", ["off", "7d"])
def test_a_false_alarm_loses_nothing(under, max_age):
    site, postfix = under(max_age)
    ann, bob = f"ann-{max_age}@example.net", f"bob-{max_age}"
    send(postfix, ann.upper(), 3)
    assert site.state_of(ann) == "near"
    send(postfix, ann, 7)
    send(postfix, bob, 5)
    assert len(postfix.delivered()) == 8 and postfix.queued("hold") == 7 and site.state_of(ann) == "blocked"
    assert "is unblocked" in site.run("logins", "unblock", ann.title()).stdout
    send(postfix, ann, 4)
    assert len(postfix.delivered()) == 4
    assert f"Released 6 mails of {ann}." in site.run("logins", "release", ann).stdout
    released = postfix.delivered()
    assert sorted(mail["X-Mail-Args"].split()[0] for mail in released) == [f"<s{n}@example.net>" for n in range(2, 8)]
    assert postfix.queued("hold") == 1 and site.state_of("client:127.0.0.1") == "ok"
    assert "Released 0 mails" in site.run("logins", "release", ann).stdout


def test_the_thiefs_mail_is_deleted_and_the_owners_released(under):
    site, postfix = under()
    send(postfix, "carol", 6, "spam")
    send(postfix, "carol", 1)
    send(postfix, "carol", 1, body=f"the agenda for the budget review meeting: {VIRUS} last")
    assert len(postfix.delivered()) == 2
    assert "On hold: 1 mail of" in site.run("logins", "held", "carol", "--client", "192.0.2.5").stdout
    deleted = site.run("logins", "delete", "carol", "--scored", "spam").stdout
    assert "Deleted 4 mails" in deleted and "stays blocked" in deleted and postfix.queued("hold") == 2
    assert "such as a virus scanner" in site.run("logins", "release", "carol", status=2).stderr
    assert len(postfix.delivered()) == 1 and postfix.queued("hold") == 1


def test_a_reused_queue_id_leads_to_nobody_elses_mail(under):
    site, postfix = under()
    send(postfix, "dave", 5)
    theirs = send(postfix, "erin", 5)[-1][1].split()[-1]
    (held,) = wait_for(lambda: list(search(site.state_dir, Query(login="dave", action="quarantine"))), "the log")
    writer = VerdictWriter(site.state_dir, 10**6, 10**6)
    writer.record(held.entry._replace(queue_id=theirs, time=time.time() - 3600))
    writer.close()
    assert len(list(search(site.state_dir, Query(login="dave", action="quarantine")))) == 2
    assert "Deleted 1 mail of dave" in site.run("logins", "delete", "dave").stdout
    assert [path.name for path in (postfix.queue_dir / "hold").rglob("*") if path.is_file()] == [theirs]


@pytest.mark.parametrize(("action", "code"), [("tempfail", 451), ("reject", 550)])
def test_the_sender_is_told_why(under, action, code):
    _, postfix = under(action=action)
    replies = send(postfix, f"frank-{action}", 5)
    assert [reply[0] for reply in replies] == [250] * 4 + [code] and "is blocked" in replies[-1][1]


def test_programs_are_blocked_and_the_notice_passes_their_block_once(under):
    site, postfix = under()
    for number in range(5):
        postfix.submit(letter("ham", number), ["x@example.org"], user="nobody")
        postfix.send(letter("ham", number), recipients=["x@example.org"])
    assert len(postfix.delivered()) == 8 and postfix.queued("hold") == 2
    blocked = [each["login"] for each in site.json("logins")[0]["logins"] if each["blocked"]]
    assert {"local:nobody", "client:127.0.0.1"} <= set(blocked)
    assert f"spamicity_blocked_logins {len(blocked)}.0\n" in site.get("/metrics", WITH_TOKEN).body.decode()

    def notices(count):
        wait_for(lambda: site.log().count("sent the notice") >= count, "the notices")
        return [email.message_from_bytes(mail, policy=email.policy.default) for mail in postfix.delivered_bytes()]

    under(notify="admin@example.org")
    told = notices(len(blocked))
    assert sorted(mail["Subject"] for mail in told) == [f"Login blocked: {login}" for login in sorted(blocked)]
    assert all(mail["X-Mail-Args"].startswith("<>") and not mail["X-Spam-Flag"] for mail in told)
    site.stop()
    assert "is unblocked" in site.run("logins", "unblock", "local:nobody").stdout
    site.start()
    for number in range(6):
        postfix.submit(letter("ham", number), ["x@example.org"], user="nobody")
    *passed, notice = sorted(notices(len(blocked) + 1), key=lambda mail: bool(mail["Auto-Submitted"]))
    assert len(passed) == 4 and "spamicity logins unblock local:nobody\n" in notice.get_content()
    assert len(re.findall("is blocked: login=local:nobody ", site.log())) == 2
    site.run("logins", "unblock", "client:127.0.0.1")


def test_sendmails_quarantine_is_released_and_deleted(trained):
    trained.configure(outgoing={"max_recipients": ["1/1h"], "clients": ["127.0.0.1"]}, engine={"device": "none"})
    trained.start()
    with running_sendmail(f"INPUT_MAIL_FILTER(`spamicity', `S=inet:{trained.milter_port}@127.0.0.1, F=T')\n") as mta:
        (wrapper := mta.folder / "sendmail").write_text(mta.as_script())
        wrapper.chmod(0o755)
        trained.environment["PATH"] = f"{mta.folder}:{os.environ['PATH']}"
        for number, label in enumerate(("ham", "ham", "spam", "ham", "spam")):
            assert mta.send(letter(label, number))[0] == 250
        assert len(mta.delivered()) == 1
        assert "Deleted 2 mails" in trained.run("logins", "delete", "client:127.0.0.1", "--scored", "spam").stdout
        assert "Released 2 mails" in trained.run("logins", "release", "client:127.0.0.1").stdout
        assert len(mta.delivered()) == 2
        wait_for(lambda: not os.listdir(mta.folder / "queue"), "an empty queue")
