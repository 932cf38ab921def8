import os
import subprocess

from spamicity.store import inbox
from tests.support.letters import letter, words, write_letters
from tests.support.milter_client import through_milter
from tests.support.parts import need_root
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


def test_root_leaves_only_files_of_the_owner(site):
    need_root()
    site.state_dir.mkdir()
    os.chown(site.state_dir, 54321, 54322)
    previous = os.umask(0o777)
    try:
        site.train(seeds=range(30))
        site.run("learn", "--spam", "-", stdin=MISSED)
        site.run("ledger", "backup", site.folder / "backup")
        site.run("ledger", "restore", site.folder / "backup")
    finally:
        os.umask(previous)
    found = {path.name: path.stat() for path in site.state_dir.rglob("*")}
    assert {"ledger.db", "ngrams-1.corrected", "history"} <= found.keys()
    assert {(status.st_uid, status.st_gid, status.st_mode & 0o607) for status in found.values()} == {
        (54321, 54322, 0o600)
    }


def test_the_sites_own_subject_prefix_is_not_learned(site):
    site.configure(policy={"subject_prefix": "(Werbung?)"})
    site.run("learn", "--spam", "-", stdin=MISSED.replace(b"Subject: ", b"Subject: (Werbung?) "))
    assert "Ledger: 1 already known." in site.run("learn", "--spam", "-", stdin=MISSED).stdout
