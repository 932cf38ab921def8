import os
import pty
import subprocess
import sys

from spamicity.admin.main import COMMANDS
from spamicity.mailboxes.folders import mail_files
from spamicity.mailboxes.parallel import map_messages
from tests.support.letters import gtube, letter, write_letters
from tests.support.site import SPAMICITY


def test_untrained(site):
    status = site.status()
    assert (status["running"], status["trained"], status["learned"]) == (False, False, {"ham": 0, "spam": 0})
    assert "untrained" in site.run("status").stdout
    assert site.check(gtube()).items() >= {"source": "-", "verdict": "spam", "action": "tag", "spamicity": 1}.items()
    assert site.check(letter("ham"))["verdict"] == "ham"
    assert not site.state_dir.exists()


def test_every_way_of_scoring_agrees(trained):
    folder = write_letters(trained.folder / "many", "spam", range(600))
    few = sorted(folder.iterdir())[:5]
    on_device, by_numpy = trained.json("check", folder), trained.json("check", *few)
    assert [result["source"] for result in on_device] == [str(path) for path in sorted(folder.iterdir())]
    trained.start("engine")
    assert trained.json("check", *few) == by_numpy == on_device[:5]
    assert sum(row["count"] for row in trained.status()["engine"]["mails"]) == 5


def test_check_judges_by_its_own_settings_and_stays_light(trained):
    trained.start("engine")
    trained.configure(policy={"reject_above": 0.5})
    command = [sys.executable, "-X", "importtime", *trained.command("check", "-")[1:]]
    done = subprocess.run(command, input=letter("spam"), capture_output=True, check=True)
    assert b"action=reject" in done.stdout
    assert b"spamicity.protocol.client" in done.stderr and b"numpy" not in done.stderr


def test_an_mbox_and_a_file_that_is_not_mail(trained):
    mbox, outlook = trained.folder / "mbox", trained.folder / "archive.pst"
    mbox.write_bytes(b"".join(b"From a Mon Jun  3 10:00:00 2024\n%b\n" % letter(label) for label in ("ham", "spam")))
    outlook.write_bytes(b"!BDN" + bytes(600))
    done = trained.run("check", outlook, mbox, status=2)
    assert [line.split()[:2] for line in done.stdout.splitlines()] == [
        [f"{mbox}:1:", "verdict=ham"],
        [f"{mbox}:2:", "verdict=spam"],
    ]
    assert "archive.pst" in done.stderr


def crash_on_one(message, careful):
    if message == letter("ham", 300) and not careful:
        os._exit(1)
    return message


def test_a_parser_process_that_dies_costs_no_mail(tmp_path, monkeypatch):
    monkeypatch.setattr("spamicity.mailboxes.parallel.cores", lambda: 2)
    files = mail_files([write_letters(tmp_path, "ham", range(600))])
    results = [message for batch in map_messages(crash_on_one, files, print) for _, message in batch]
    assert results == [letter("ham", seed) for seed in range(600)]


def test_progress_is_a_bar_on_a_terminal_and_plain_in_a_pipe():
    code = """
import time
from spamicity.admin.terminal import Counting
counting = Counting("Reading", 10)
time.sleep(0.11)
counting.add(5)
counting.clear()
"""
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", code], stderr=theirs, check=True)
    assert b"Reading [###############               ] 5" in os.read(ours, 1000)
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b""


def test_bash_completes_commands_and_options():
    script = subprocess.run([*SPAMICITY, "completion"], capture_output=True, text=True, check=True).stdout

    def complete(*words):
        ask = f"COMP_WORDS=(spamicity {' '.join(words)}); COMP_CWORD={len(words)}; _shtab_spamicity"
        done = subprocess.run(["bash", "-c", f'{script}\n{ask}; echo "${{COMPREPLY[@]}}"'], capture_output=True)
        return done.stdout.decode().split()

    assert complete("ro") == ["rollback"]
    assert complete("retrain", "--fo") == ["--force"]
    assert set(complete("''")) >= set(COMMANDS)


def test_bench_checks_and_times_each_device(trained):
    first, *_, last = trained.json("bench")
    assert (first["auto"], first["problem"], last["kind"]) == (True, None, "numpy")
    assert first["microseconds_alone"] > 0
    assert "sums correct" in trained.run("bench").stdout
