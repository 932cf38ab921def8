import shutil

import pytest

from spamicity.shipped import shipped_file
from tests.support.doctor import about, doctor
from tests.support.letters import letter
from tests.support.parts import need_root
from tests.support.sendmail import running_sendmail
from tests.support.site import Site, wait_for
from tests.support.unprivileged import open_folder


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state, driver):
    with Site(tmp_path_factory.mktemp("site"), milter={"driver": driver}) as site:
        shutil.copytree(trained_state, site.state_dir)
        site.start()
        shipped = shipped_file("config/sendmail/sendmail.mc").read_text()
        with running_sendmail(shipped.replace("8891", str(site.milter_port))) as sendmail:
            yield site, sendmail


def test_ham_is_delivered_with_headers_and_without_forged_ones(running):
    _, sendmail = running
    assert sendmail.send(letter("ham", headers=["X-Spam-Flag: YES", "x-spam-flag: forged", "X-Spamicity: 1"]))[0] == 250
    (mail,) = sendmail.delivered()
    assert mail["X-Spam-Status"].startswith("No, ") and mail["X-Spam-Flag"] is None
    assert ["model=ngrams-1" in value for value in mail.get_all("X-Spamicity")] == [True]


def test_spam_is_tagged_and_logged_under_sendmails_queue_id(running):
    site, sendmail = running
    site.reload(policy={"reject_above": "never", "subject_prefix": "[SPAM]"})
    code, reply = sendmail.send(letter("spam", headers=["X-Spam-Flag: NO"]))
    (mail,) = sendmail.delivered()
    assert code == 250 and mail.get_all("X-Spam-Flag") == ["YES"] and mail["Subject"].startswith("[SPAM] ")
    (entry,) = wait_for(lambda: site.json("log", "--queue-id", reply.split()[1]), "the verdict log")
    assert entry["action"] == "tag"


def test_spam_is_rejected(running):
    site, sendmail = running
    site.reload(policy={"reject_above": 0.9, "reject_text": "100% spam"})
    assert sendmail.send(letter("spam")) == (550, "5.7.1 100% spam")
    assert sendmail.delivered() == []


def test_doctor_accepts_the_sendmail_cf_that_the_snippet_gives(running):
    site, sendmail = running
    assert about("sendmail", doctor(site, "--sendmail-config", sendmail.config, status=0)).grade == "ok"


def test_the_line_from_setup_reaches_a_unix_socket(trained, driver):
    need_root()
    with open_folder("/run") as folder:  # Sendmail refuses a socket under /tmp, where anyone can write
        trained.configure(milter={"listen": f"unix:{folder}/milter.sock"}, engine={"device": "none"})
        trained.start()
        with running_sendmail(trained.run("setup", "sendmail").stdout) as sendmail:
            sendmail.send(letter("spam"))
            assert [mail["X-Spam-Flag"] for mail in sendmail.delivered()] == ["YES"]


@pytest.mark.parametrize(("on_error", "code", "count"), [("accept", 250, 1), ("tempfail", 451, 0)])
def test_while_the_milter_is_down_the_line_from_setup_follows_on_error(site, on_error, code, count):
    site.configure(milter={"on_error": on_error})
    with running_sendmail(site.run("setup", "sendmail").stdout) as sendmail:
        assert sendmail.send(letter("ham"))[0] == code
        assert len(sendmail.delivered()) == count
