"""One mail that hangs, fills or crashes its reader, in each command and service that reads mail."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from spamicity import readers
from spamicity.mail.outlook import COMPOUND_FILE
from spamicity.readers import AS_RAW_TEXT, Reader, Unreadable, begin_reading, read_alone
from spamicity.store.ledger.connection import ledger_path
from tests.support.fragile import CAUSES, faulty, make_fragile
from tests.support.fronts import WITH_TOKEN, spamd_request, stopped  # noqa: F401
from tests.support.letters import letter, words, write_letters
from tests.support.mailboxes import file_mail, with_mailboxes
from tests.support.milter_client import through_milter
from tests.support.senders import LISTS, keys, name_server  # noqa: F401


def folder_with(site, fault, good=range(300, 303), label="spam"):
    """The bad mail lies between the good."""
    folder = write_letters(site.folder / f"{fault}-{label}", label, good)
    bad = sorted(folder.iterdir())[len(good) // 2].with_suffix(".bad.eml")
    bad.write_bytes(faulty(fault, label))
    return folder, bad


@pytest.mark.parametrize("fault", CAUSES)
@pytest.mark.parametrize("command", ["check", "explain"])
def test_scoring_names_the_mail_and_goes_on(trained, command, fault):
    make_fragile(trained)
    folder, bad = folder_with(trained, fault)
    done = trained.run(command, folder, "--json", status=2)
    assert [json.loads(line)["verdict"] for line in done.stdout.splitlines()] == ["spam"] * 3
    advice = "the milter would deliver it unscored (milter.on_error)"
    assert done.stderr == f"spamicity: {bad}: skipped: {CAUSES[fault]}; {advice}\n"


@pytest.mark.parametrize("with_engine", [False, True])
def test_check_and_explain_do_as_the_engine_does(trained, with_engine):
    expected = trained.check(faulty("die-compiled"))
    make_fragile(trained)
    trained.configure(milter={"on_error": "tempfail"}, engine={"device": "none"})
    if with_engine:
        trained.start("engine")
    assert trained.check(faulty("die-compiled")) == expected
    assert trained.json("explain", "-", stdin=faulty("die-compiled"))[0].items() >= expected.items()
    assert "ask its sender to try again" in trained.error("check", "-", stdin=faulty("die"))
    for command in ("check", "explain"):
        done = trained.run(command, "-", stdin=faulty("raw"))
        assert "verdict=spam" in done.stdout and f"-: {AS_RAW_TEXT}" in done.stderr


def test_evaluate_leaves_it_out(trained):
    make_fragile(trained)
    spam, bad = folder_with(trained, "die")
    ham = write_letters(trained.folder / "ham", "ham", range(300, 302))
    done = trained.run("evaluate", "--ham", ham, "--spam", spam, "--json", status=2)
    assert json.loads(done.stdout).items() >= {"ham": 2, "spam": 3}.items() and f"{bad}: skipped" in done.stderr


@pytest.mark.parametrize("fault", [*CAUSES, "raw"])
def test_learn_takes_the_rest(trained, fault):
    make_fragile(trained)
    folder, bad = folder_with(trained, fault)
    done = trained.run("learn", "--spam", folder)
    assert "3 added" in done.stdout and f"spamicity: {bad}: skipped: {CAUSES.get(fault, AS_RAW_TEXT)}\n" in done.stderr


def test_a_mail_that_was_singled_out_is_a_failure(trained):
    make_fragile(trained)
    assert trained.error("learn", "--spam", "-", stdin=faulty("die")) == f"spamicity: -: skipped: {CAUSES['die']}"


def test_only_the_first_retrain_loses_time_on_it(site):
    attempts = make_fragile(site)
    spam, bad = folder_with(site, "spin", range(100, 600))
    command = ("retrain", "--ham", write_letters(site.folder / "ham", "ham", range(100, 200)), "--spam", spam)
    for outcome in ("600 added", "600 already known"):
        done = site.run(*command)
        assert outcome in done.stdout and f"{bad}: skipped: {CAUSES['spin']}" in done.stderr
        assert attempts() == 3  # among others, alone, and carefully
    assert site.status()["learned"] == {"ham": 100, "spam": 500} and bad.read_bytes() == faulty("spin")
    del site.environment["PYTHONPATH"]
    assert "1 added" in site.run("learn", "--spam", bad).stdout


def test_a_bad_mail_in_a_mailbox_shifts_no_label(trained):
    attempts = make_fragile(trained)
    with_mailboxes(trained)
    file_mail(trained, "ann", "spam", [letter("spam", 300), faulty("die"), letter("spam", 301)])
    file_mail(trained, "ann", "ham", [letter("ham", 300), faulty("die", "ham"), letter("ham", 301)])
    for taken, known in (("2", "-"), ("-", "2")):
        done = trained.run("retrain")
        assert done.stderr.count(f"skipped: {CAUSES['die']}") == 2
        (junk,) = (line.split() for line in done.stdout.splitlines() if line.startswith("junk"))
        assert junk[2:8] == [taken, known, "-", "-", "-", "1"]
        assert trained.status()["learned"] == {"ham": 102, "spam": 102} and attempts() <= 6
    assert not trained.json("ledger", "suspects")


@pytest.fixture
def learned_earlier(trained):
    """By a release that could read it."""
    trained.run("learn", "--spam", "-", stdin=faulty("die"))
    with closing(sqlite3.connect(ledger_path(trained.state_dir))) as ledger, ledger:
        ledger.execute("UPDATE scan_text SET version = 0")
    return make_fragile(trained)


def test_a_mail_in_the_ledger_keeps_its_earlier_reading(trained, learned_earlier):
    trained.configure(policy={"tag_above": 0.8})  # so that the corrections are made again
    done = trained.run("learn", "--ham", "-", stdin=letter("ham", 300))
    assert "1 added" in done.stdout and CAUSES["die"] in done.stderr
    assert f"mail 201 in the ledger: skipped: {CAUSES['die']}" in trained.run("retrain").stderr
    attempts = learned_earlier()
    assert "skipped" not in trained.run("retrain").stderr and learned_earlier() == attempts
    assert trained.status()["trained_on"] == {"ham": 101, "spam": 101}


def test_it_can_be_relabelled_and_forgotten(trained, learned_earlier):
    trained.run("ledger", "relabel", "201", "ham")
    assert trained.status()["learned"] == {"ham": 101, "spam": 100}
    assert "1 forgotten" in trained.run("forget", "-", stdin=faulty("die")).stdout


def test_the_web_helpers_outlive_it(stopped):  # noqa: F811
    make_fragile(stopped)
    stopped.start()

    def learn(message):
        return stopped.post("/v1/learn/spam", message, WITH_TOKEN)

    assert learn(letter("spam", 300)).json == {"outcome": "added"}
    helpers = stopped.processes("daemons.helper")
    for fault in ("spin", "grow"):
        reply = learn(faulty(fault))
        assert (reply.status, reply.json) == (503, {"error": f"cannot learn the message: {CAUSES[fault]}"})
    assert stopped.post("/v1/check?explain=true", faulty("die-compiled")).json["explanation"]["lines"]
    assert learn(letter("spam", 301)).json == {"outcome": "added"}
    assert all(helper.is_running() for helper in helpers)


def test_a_mail_that_crashes_the_search_for_links_ends_no_daemon(stopped, name_server, driver):  # noqa: F811
    (stopped.folder / "sitecustomize.py").write_text("""
import os
from spamicity.senders import link_hosts
find = link_hosts.link_hosts
link_hosts.link_hosts = lambda raw, content: os.abort() if b"X-Fault" in bytes(raw) else find(raw, content)
""")
    stopped.environment["PYTHONPATH"] = str(stopped.folder)
    senders = {"resolver": name_server.address, "dns_lists": LISTS, "timeout": "20s"}
    stopped.configure(senders=senders, milter={"driver": driver})
    stopped.start()
    for headers, listed in ((["X-Fault: yes"], False), ([], True)):
        message = letter("spam", body=f"{words('spam', 1)} http://pills.example/", headers=headers)
        assert ("domain-in-dbl" in through_milter(stopped.milter_port, message).added["X-Spam-Status"]) == listed
        assert (b"domain-in-dbl" in stopped.ask_spamd(spamd_request("SYMBOLS", message))) == listed
    assert "a reader was killed by SIGABRT" in stopped.log() and "starting it again" not in stopped.log()


@pytest.mark.parametrize("command", ["check", "explain"])
def test_a_msg_that_crashes_its_converter_is_named(trained, command):
    crash = "import os; from spamicity.mail import outlook; outlook.from_msg = lambda content: os.abort()"
    (trained.folder / "sitecustomize.py").write_text(crash)
    trained.environment["PYTHONPATH"] = str(trained.folder)
    folder = write_letters(trained.folder / "mail", "spam", range(300, 302))
    (folder / "0.msg").write_bytes(COMPOUND_FILE + bytes(600))
    done = trained.run(command, folder, "--json", status=2)
    assert len(done.stdout.splitlines()) == 2 and "0.msg: not mail, or" in done.stderr and "SIGABRT" in done.stderr


def compute(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass


def test_waiting_for_a_core_does_not_count(monkeypatch):
    core = min(os.sched_getaffinity(0))

    def crowded(message, careful):
        os.sched_setaffinity(0, [core])
        compute(0.4)
        return careful

    monkeypatch.setattr(readers, "READ_SECONDS", 0.5)
    spin = f"import os; os.sched_setaffinity(0, [{core}])\nwhile True: pass"
    rivals = [subprocess.Popen([sys.executable, "-c", spin]) for _ in range(4)]
    try:
        assert read_alone(crowded, b"") is False
    finally:
        for rival in rivals:
            rival.kill()
            rival.wait()


def test_each_reading_has_its_own_time(monkeypatch):
    def many(message, careful):
        for _ in range(5):
            begin_reading()
            compute(0.3)
        return careful

    monkeypatch.setattr(readers, "READ_SECONDS", 0.5)
    assert read_alone(many, b"") is False


def test_the_memory_of_the_parent_does_not_count():
    held = bytes(readers.READ_MEMORY)
    with Reader(lambda size, careful: len(bytes(int(size) << 20))) as reader:
        assert reader.read(b"600") == 600 << 20
        with pytest.raises(Unreadable, match="ran out of memory"):
            reader.read(b"%d" % (len(held) >> 19))


def test_check_works_for_a_caller_that_ignores_its_children(site):
    (path := site.folder / "mail.eml").write_bytes(letter("ham"))
    with path.open() as file:
        done = subprocess.run(
            site.command("check", "/dev/stdin"),
            stdin=file,
            capture_output=True,
            preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN),
        )
    assert (done.returncode, done.stderr) == (0, b"") and b"verdict=ham" in done.stdout
