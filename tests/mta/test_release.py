"""Undoing a wrong refusal, with a real Postfix and a filter that runs as a user of its own."""

import re
import shutil
import stat
import subprocess

import pytest

from spamicity.refused.finding import find_mail
from spamicity.settings.load import load_settings
from spamicity.store.kept import PASS_FIELD
from tests.support.fronts import WITH_TOKEN, FrontSite
from tests.support.letters import letter, words
from tests.support.postfix import Postfix
from tests.support.site import free_port, wait_for
from tests.support.unprivileged import FILTER_USER, MAIL_USER, as_user, open_folder

BOTH = ("ann@example.net", "bob@example.net")


class Office(FrontSite):
    """The daemons are the filter's user's, and the commands root's."""

    def command(self, *words):
        return [*(as_user(FILTER_USER) if words[0] == "serve" else ()), *super().command(*words)]


@pytest.fixture(scope="module")
def running(trained_state):
    with open_folder() as folder, Office(folder, trained_state, spamd={"listen": "off"}) as site:
        subprocess.run(["chown", "-R", f"{FILTER_USER}:", site.state_dir], check=True)
        rules = {
            "header_checks": "regexp:{ {/^X-Hold:/ HOLD} }",
            "virtual_alias_maps": "inline:{ {team@example.net = team@example.net, archive@example.net} }",
            "smtpd_recipient_restrictions": "check_recipient_access inline:{ gone@example.net=REJECT }",
        }
        with Postfix(f"inet:127.0.0.1:{site.milter_port}", **rules) as postfix:
            site.configure(kept={"postfix_config": str(postfix.config_dir)})
            yield site.start(), postfix


@pytest.fixture
def under(running):
    site, postfix = running

    def apply(action, max_age="7d", port=postfix.port):
        policy = {"reject_above": None, "quarantine_above": None, f"{action}_above": 0.9, "subject_prefix": "Junk?"}
        site.reload(policy=policy, kept={"max_age": max_age, "release_to": f"127.0.0.1:{port}"})
        return site, postfix

    return apply


def withheld(site, postfix, message, sender="sender@example.org", recipients=BOTH):
    """Sends it, and returns its entry in the log once its copy, if any, is written."""
    postfix.send(message, sender, recipients)
    message_id = re.search(rb"Message-ID: <(.*)>", message)[1].decode()
    route = f"/v1/log?message_id={message_id}"
    return wait_for(lambda: [e for e in site.get(route, WITH_TOKEN).json if e["copy_state"] != "gone"], "the log")[0]


def arrivals(postfix):
    """Checks that all came unmarked, and gives the recipients of each."""
    mails = postfix.delivered()
    for mail in mails:
        assert mail["X-Spam-Flag"] is None and "Junk?" not in mail["Subject"]
        assert [float(score) < 5 for score in mail.get_all("X-Spam-Score")] == [True]
    return [sorted(re.match("<(.*?)>", line)[1] for line in mail.get_all("X-Rcpt-Args")) for mail in mails]


def test_a_refused_mail_is_explained_released_once_and_learned(under):
    site, postfix = under("reject")
    message = letter("spam", 1, f"{words('spam', 1)}\r\n.\r\n..two\r\ncafé")
    entry = withheld(site, postfix, message)
    queue_id = entry["queue_id"]
    assert entry["action"] == "reject" and postfix.delivered() == []
    assert find_mail(load_settings(site.config), queue_id).message == message
    assert f"kept as {entry['kept']}\n" in site.run("log", "--queue-id", queue_id).stdout
    (explained,) = site.json("explain", "--queue-id", f"{queue_id.lower()}:")
    assert (explained["action"], explained["points"]) == ("reject", entry["points"])

    assert site.run("release", queue_id).stdout == f"{queue_id}: Released to {', '.join(BOTH)}.\n"
    assert arrivals(postfix) == [list(BOTH)]
    assert "released already" in site.error("release", queue_id)
    assert wait_for(lambda: site.get("/v1/log?text=released", WITH_TOKEN).json)[0]["action"] == "accept"
    assert postfix.send(message)[0] == 550  # the pass is that one mail's
    assert postfix.send(PASS_FIELD + b"0" * 32 + b"\r\n" + message)[0] == 550

    site.run("learn", "--queue-id", entry["kept"])
    assert postfix.send(message)[0] == 250
    postfix.delivered()
    site.run("forget", "--queue-id", entry["kept"])
    assert site.status()["learned"] == {"ham": 100, "spam": 100}
    for path in [*(site.state_dir / "kept").iterdir(), *(site.state_dir / "passes").iterdir()]:
        for each, mode in ((path, 0o600), (path.parent, 0o700)):
            assert (each.owner(), stat.S_IMODE(each.stat().st_mode) & 0o777) == (FILTER_USER, mode)


def test_a_failed_release_loses_nothing(under):
    site, postfix = under("reject", port=free_port())
    queue_id = withheld(site, postfix, letter("spam", 2), sender="")["queue_id"]
    assert "kept.release_to" in site.error("release", queue_id)
    under("reject")
    assert "refused gone@example.net: 554" in site.error("release", queue_id, "--to", "gone@example.net")
    site.run("release", queue_id, "--to", BOTH[0])
    assert arrivals(postfix) == [[BOTH[0]]]
    site.run("release", queue_id)
    (mail,) = postfix.delivered()
    assert mail["X-Mail-Args"].startswith("<>") and mail["X-Rcpt-Args"].startswith(f"<{BOTH[1]}>")


def test_held_mail_needs_no_copy(under):
    site, postfix = under("quarantine", max_age="off")
    entry = withheld(site, postfix, letter("spam", 3), recipients=["team@example.net"])
    queue_id = entry["queue_id"]
    assert (entry["kept"], postfix.queued("hold")) == ("", 1)
    assert site.json("explain", "--queue-id", queue_id)[0]["points"] == entry["points"]
    status, cause = site.post(f"/v1/kept/{queue_id}/release", None, WITH_TOKEN).refusal
    assert status == 404 and "kept.max_age is off" in cause and "only root" in cause
    assert "no queue id" in site.error("release", "ALL")
    assert "deleted from the hold queue" in site.run("release", queue_id).stdout
    assert arrivals(postfix) == [["archive@example.net", "team@example.net"]] and postfix.queued("hold") == 0
    assert "not in Postfix's hold queue" in site.error("release", queue_id)


def test_mail_that_something_else_held_is_let_go(under):
    site, postfix = under("quarantine")
    queue_id = withheld(site, postfix, letter("ham", 4, headers=["X-Hold: yes"]))["queue_id"]
    assert postfix.queued("hold") == 1
    site.run("release", queue_id)
    wait_for(lambda: f"{queue_id}: removed" in postfix.log(), "the delivery")
    assert arrivals(postfix) == [list(BOTH)]


def test_the_web_service_releases_held_mail_from_its_copy(under):
    site, postfix = under("quarantine")
    entry = withheld(site, postfix, letter("spam", 5))
    route = f"/v1/kept/{entry['kept']}"
    assert site.post(f"{route}/release", None).status == site.get(route).status == 401
    assert site.get(route, WITH_TOKEN).json["action"] == "quarantine"
    released = site.post(f"{route}/release", None, WITH_TOKEN).json
    assert released["recipients"] == list(BOTH) and "stays in quarantine" in released["remark"]
    assert arrivals(postfix) == [list(BOTH)] and postfix.queued("hold") == 1
    assert site.post(f"{route}/release", None, WITH_TOKEN).status == 409
    assert "deleted from the hold queue" in site.run("release", entry["queue_id"]).stdout
    assert arrivals(postfix) == [] and postfix.queued("hold") == 0

    shutil.chown(site.state_dir, group="nogroup")
    stranger = subprocess.run([*as_user(MAIL_USER), *site.command("release", entry["kept"])], capture_output=True)
    assert stranger.returncode == 2 and b"only root and the filter's user" in stranger.stderr
