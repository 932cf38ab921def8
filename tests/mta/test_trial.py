"""A trial behind the real rspamd in the real Postfix."""

import re
import shutil
from contextlib import closing

import pytest

from spamicity.admin.checks.daemons import check_milter
from spamicity.protocol.client import EngineClient
from spamicity.settings.load import load_settings
from tests.support.letters import letter, words
from tests.support.observing import STRICT, entries_of, scored
from tests.support.postfix import Postfix
from tests.support.rspamd import ADD_HEADER, REJECT, REWRITE_SUBJECT, rspamd_milter
from tests.support.site import Site

ODD_FIELDS = ["X-Spam-Flag: NO", "X-Spamicity:forged", "X-Odd:\tfolded \r\n  twice\r\n\tover", "X-Eight-Bit: café"]


@pytest.fixture(scope="module")
def running(tmp_path_factory, trained_state):
    with Site(tmp_path_factory.mktemp("site"), policy=STRICT, engine={"device": "none"}) as site:
        shutil.copytree(trained_state, site.state_dir)
        site.milter = f"inet:127.0.0.1:{site.milter_port}"
        yield site.start()


def mail(label, seed, marker="", headers=()):
    return letter(label, seed, f"{words(label, seed)} {marker}", headers)


def through(postfix, message):
    """The queue id, and the delivered mail without the lines of Postfix and of the sink."""
    code, reply = postfix.send(message)
    assert code == 250
    (delivered,) = postfix.delivered_bytes()
    return reply.split()[-1], re.split(rb"\n\tfor <.*\n", delivered, maxsplit=1)[1]


def observed(postfix, message):
    return scored(lambda: (sent := through(postfix, message)) and b" observed\n" in sent[1] and sent)


def test_behind_rspamd_as_debian_ships_it(running):
    mails = {
        "both_ham": mail("ham", 1),
        "both_spam": mail("spam", 2, ADD_HEADER, ODD_FIELDS),
        "only_ours": mail("spam", 3),
        "only_theirs": mail("ham", 4, REWRITE_SUBJECT),
        "spam for both again": mail("spam", 5, REWRITE_SUBJECT),
    }
    with (
        rspamd_milter() as rspamd,
        Postfix(rspamd) as alone,
        Postfix(f"{rspamd}, {{ {running.milter}, default_action=accept }}") as postfix,
    ):
        assert postfix.send(mail("spam", 6, REJECT))[0] == 554
        entries, delivered = {}, {}
        for name, message in mails.items():
            queue_id, delivered[name] = observed(postfix, message)
            assert re.subn(rb"X-Spamicity: .* observed\n", b"", delivered[name]) == (through(alone, message)[1], 1)
            entries[name] = entries_of(running, queue_id)[-1]
    assert b"\nX-Spam: Yes\n" in delivered["both_spam"]
    assert [entry["other_verdict"] for entry in entries.values()] == ["", "spam", "", "spam", "spam"]
    with closing(EngineClient(running.state_dir / "engine.sock", 60)) as engine:
        assert [entry["log_odds"] for entry in entries.values()] == [engine.scan(m).log_odds for m in mails.values()]

    running.run("learn", "--spam", "-", "--user", "user@example.net", stdin=delivered["only_ours"])
    junk = running.folder / "vmail" / "example.net" / "user" / "Maildir" / ".Junk"
    for folder in (junk, junk.parent):
        for name in ("cur", "new", "tmp"):
            (folder / name).mkdir(parents=True)
    (junk / "cur" / "1:2,S").write_bytes(delivered["only_theirs"])
    running.configure(training={"min_age": "off"})
    running.run("retrain", "--mailboxes", running.folder / "vmail")

    (compared,) = running.json("compare")
    sent = [entry["message_id"] for entry in running.json("log") if entry["verdict"] != "none"]  # some perhaps twice
    counts = [sent.count(entry["message_id"]) for entry in entries.values()]
    assert [compared[name] for name in list(mails)[:4]] == [counts[0], counts[1] + counts[4], *counts[2:4]]
    assert compared["right"] == {
        "reported": {"ours": 1, "theirs": 0},
        "refiled": {"ours": 0, "theirs": 0},
        "untouched": {"ours": 0, "theirs": 1},
    }


def test_with_rspamds_extended_headers_a_forged_mark_does_not_count(running):
    extended = rspamd_milter(["x-spam-status"], "extended_spam_headers = true;")
    with extended as rspamd, Postfix(f"{rspamd} {running.milter}") as postfix:
        mails = [mail("ham", 11, headers=["X-Spam-Flag: YES"]), mail("ham", 12, ADD_HEADER, ODD_FIELDS)]
        sent = [observed(postfix, message) for message in mails]
    assert [entries_of(running, queue_id)[-1]["other_verdict"] for queue_id, _ in sent] == ["ham", "spam"]
    assert b"\nX-Spam-Status: Yes, score=7.00\n" in sent[1][1]


def test_doctor_does_not_take_a_trial_for_a_fault(running):
    findings = scored(lambda: [each for each in check_milter(load_settings(running.config)) if "scored" in each.text])
    assert "passed because of policy.observe" in findings[0].text
