import os
import subprocess

from spamicity.learning import activation, inbox_reading, reports
from spamicity.learning.records import record_of
from spamicity.settings.load import load_settings
from spamicity.store import inbox
from spamicity.store.models import ModelStore
from tests.support.ledgers import command, listed, named, put
from tests.support.letters import letter, words, write_letters
from tests.support.milter_client import through_milter
from tests.support.site import wait_for

PITCH = f"{words('ham', 1, 25)} authentic tibetan yak wool socks shipped overnight from our himalayan warehouse"
MISSED, NEAR_COPY = letter("ham", 1, body=PITCH), letter("ham", 1, body=f"{PITCH} ref 88213")


def flagged(site, message):
    return "X-Spam-Flag" in through_milter(site.milter_port, message).added


def test_learn_moves_the_running_engine_and_survives_a_restart(trained):
    trained.start()
    before = trained.check(MISSED)
    assert not flagged(trained, MISSED) and not flagged(trained, NEAR_COPY)
    trained.run("learn", "--spam", "-", stdin=MISSED)
    assert flagged(trained, MISSED) and flagged(trained, NEAR_COPY)
    learned = trained.check(MISSED)
    assert "1 already known" in trained.run("learn", "--spam", "-", stdin=b"Delivered-To: user\r\n" + MISSED).stdout
    trained.stop()
    trained.start()
    assert trained.check(MISSED) == learned
    trained.run("forget", "-", stdin=MISSED)
    assert trained.check(MISSED) == before


def test_one_wrong_report_does_not_wreck_the_model(trained):
    others = write_letters(trained.folder / "others", "ham", range(1, 60))
    trained.run("learn", "--spam", "-", stdin=letter("ham"))
    assert {result["verdict"] for result in trained.json("check", others)} == {"ham"}


def test_rollback_leaves_later_reports_with_the_later_model(trained):
    before = trained.check(MISSED)
    trained.run("retrain")
    trained.run("learn", "--spam", "-", stdin=MISSED)
    trained.run("rollback")
    assert trained.check(MISSED) == before
    trained.run("learn", "--spam", "-", stdin=letter("spam"))
    assert trained.status()["feedback"] == 1


def test_a_forwarded_report_teaches_its_attachment_and_never_its_wrapper(site):
    head = b"From: user@example.net\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nThis is spam.\n"
    report = head + b"--b\nContent-Type: message/rfc822\n\n" + MISSED + b"\n--b--\n"
    site.run("learn", "--attached", "--spam", "-", stdin=report)
    assert "Ledger: 1 already known." in site.run("learn", "--spam", "-", stdin=MISSED).stdout
    assert "no attached message" in site.error("learn", "--attached", "--spam", "-", stdin=letter("spam"))
    assert site.status()["learned"] == {"ham": 0, "spam": 1}


def test_many_learns_at_once(site):
    paths = sorted(write_letters(site.folder / "spam", "spam", range(6)).iterdir())
    processes = [subprocess.Popen(site.command("learn", "--spam", path)) for path in paths]
    assert [process.wait() for process in processes] == [0] * 6
    assert (site.status()["learned"]["spam"], site.status()["feedback"]) == (6, 6)


def test_mail_left_in_the_inbox_is_learned_and_links_are_not_followed(trained):
    inbox.leave(trained.state_dir, "spam", MISSED)
    os.symlink(trained.config, trained.state_dir / "inbox/1-abc.ham")
    trained.start()
    wait_for(lambda: flagged(trained, MISSED), "the report from before the start")
    inbox.leave(trained.state_dir, "forget", MISSED)
    wait_for(lambda: not flagged(trained, MISSED), "a report that the engine was not told of")
    assert trained.status()["learned"] == {"ham": 100, "spam": 100}


def test_an_entry_that_cannot_be_learned_is_put_aside_once(trained):
    (trained.state_dir / "inbox/1-abc.spam").mkdir()
    inbox.leave(trained.state_dir, "spam", b"")
    inbox.leave(trained.state_dir, "spam", MISSED, in_bulk=True)
    trained.configure(engine={"device": "none"})
    trained.start("engine")
    wait_for(lambda: "inbox: added=1" in trained.log(), "the first report")
    inbox.leave(trained.state_dir, "ham", letter("ham", 2))
    wait_for(lambda: trained.log().count("inbox: added=1") == 2, "an idle engine to take the next")
    assert trained.log().count("cannot learn") == 2
    assert [path.name[:10] for path in (trained.state_dir / "inbox").iterdir()] == ["unlearned-"] * 2
    assert [entry["standing"] for entry in listed(trained, "--limit", 2)] == ["vouched", "reported"]


def test_a_mail_that_kills_its_reader_holds_up_no_other_report(trained, monkeypatch, caplog):
    def fragile(message, prefix, careful):
        if b"always" in message or (b"natively" in message and not careful):
            os.kill(os.getpid(), 9)
        return record_of(message, prefix, careful)

    monkeypatch.setattr(inbox_reading, "record_of", fragile)
    for subject in ("always", "natively", "never"):
        inbox.leave(trained.state_dir, "spam", named(subject))
    reports.apply_reports(load_settings(trained.config))
    assert [entry["subject"] for entry in listed(trained)[:2]] == ["never", "natively"]
    assert caplog.text.count("killed by SIGKILL") == 1 and inbox.waiting(trained.state_dir) == []


def test_a_report_reads_few_earlier_ones_and_gives_what_starting_again_would(trained, monkeypatch):
    def patterns():
        pattern_set = ModelStore(trained.state_dir).active().pattern_set
        return pattern_set.patterns, pattern_set.weights.tolist()

    for label in ("ham", "spam"):
        command(trained, "learn", f"--{label}", write_letters(trained.folder / f"more-{label}", label, range(40)))
    earlier = {entry["id"] for entry in listed(trained, "--limit", 80) if entry["label"] == "spam"}
    read, stored_text = [], activation.stored_text
    monkeypatch.setattr(activation, "stored_text", lambda *which: read.append(which) or stored_text(*which))
    command(trained, "learn", "--spam", put(trained.folder / "missed", MISSED + b"P.S."))
    assert read and earlier.isdisjoint(mail_id for _, mail_id in read)
    command(trained, "learn", "--ham", put(trained.folder / "lost", letter("spam", 50)))
    carried_on = patterns()
    command(trained, "learn", "--ham", put(trained.folder / "wrong", letter("spam", 51)))
    assert patterns() != carried_on
    command(trained, "forget", trained.folder / "wrong")
    assert patterns() == carried_on


def test_the_sites_own_subject_prefix_is_not_learned(site):
    site.configure(policy={"subject_prefix": "(Werbung?)"})
    site.run("learn", "--spam", "-", stdin=MISSED.replace(b"Subject: ", b"Subject: (Werbung?) "))
    assert "Ledger: 1 already known." in site.run("learn", "--spam", "-", stdin=MISSED).stdout
