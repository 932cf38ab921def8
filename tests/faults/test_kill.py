"""`kill -9` before each step at which `learn` and `retrain` change something on disk.

The command is frozen at each step and its state is copied, which holds all that a kill there would leave.
"""

import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from spamicity.learning.reports import teach
from spamicity.settings.load import load_settings
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.ledger.mail import message_of
from spamicity.store.models import ModelStore
from tests.support.ledgers import all_mail
from tests.support.letters import letter

FROZEN_AT_EACH_STEP = """
import os, signal, sqlite3, sys
from spamicity.admin.main import main

state_dir = sys.argv.pop(1)

def step():
    signal.raise_signal(signal.SIGSTOP)

def on_event(event, arguments):
    writes = event in ("os.rename", "os.link", "os.remove") or (event == "open" and arguments[1] == "w")
    if writes and str(arguments[0]).startswith(state_dir):
        step()

def connect(*arguments, connect=sqlite3.connect, **options):
    database = connect(*arguments, **options)
    database.set_trace_callback(lambda sql: sql.startswith(("INSERT INTO message", "COMMIT")) and step())
    return database

sys.addaudithook(on_event)
sqlite3.connect = connect
sys.exit(main())
"""


@pytest.mark.parametrize("command", ["learn", "retrain"])
def test_killed_at_any_step_nothing_acknowledged_is_lost(trained, tmp_path, command):
    settings = load_settings(trained.config)
    assert teach(settings, "ham", letter("ham", 1)) == "added"
    words = [str(trained.state_dir), command, "--spam", "-", "--config", str(trained.config)]
    remains = []
    with subprocess.Popen([sys.executable, "-c", FROZEN_AT_EACH_STEP, *words], stdin=subprocess.PIPE) as process:
        process.stdin.write(letter("spam", 1))
        process.stdin.close()
        try:
            while os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT).si_code == os.CLD_STOPPED:
                remains.append(shutil.copytree(trained.state_dir, tmp_path / f"step-{len(remains)}"))
                process.send_signal(signal.SIGCONT)
        finally:
            process.kill()
    assert process.returncode == 0 and len(remains) >= 6
    outcomes = [outcome_after(replace(settings, state_dir=each)) for each in (*remains, trained.state_dir)]
    assert (outcomes[0], outcomes[-1]) == ("added", "known")


def outcome_after(settings):
    """Of learning the mail again, once the state has been found whole."""
    with open_ledger(ledger_path(settings.state_dir)) as ledger:
        assert ledger.database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert ledger.counts()["ham"] == 101
        assert all(message_of(ledger, mail.id) for mail in all_mail(ledger))
    store = ModelStore(settings.state_dir)
    assert all(store.load(name).pattern_set.patterns for name in store.names())
    assert store.active().card.name == store.history()[-1]
    return teach(settings, "spam", letter("spam", 1))
