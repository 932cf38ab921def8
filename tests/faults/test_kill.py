"""`kill -9` before each step at which `learn` and `retrain` change something on disk."""

import shutil
import signal
import subprocess
import sys
from itertools import count

import pytest

from spamicity.settings.load import load_settings
from spamicity.store.ledger import ledger_path, open_ledger
from spamicity.store.models import ModelStore
from spamicity.training.reports import teach
from tests.support.ledgers import all_mail
from tests.support.letters import letter

KILLED_AT_STEP = """
import os, sqlite3, sys
from spamicity.admin.main import main

steps_left, state_dir = int(sys.argv.pop(1)), sys.argv.pop(1)

def step():
    global steps_left
    steps_left -= 1
    if steps_left < 0:
        os.kill(os.getpid(), 9)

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
    start = shutil.copytree(trained.state_dir, tmp_path / "start")
    for steps in count():
        shutil.rmtree(trained.state_dir)
        shutil.copytree(start, trained.state_dir)
        words = [str(steps), str(trained.state_dir), command, "--spam", "-", "--config", str(trained.config)]
        done = subprocess.run([sys.executable, "-c", KILLED_AT_STEP, *words], input=letter("spam", 1))
        assert done.returncode in (0, -signal.SIGKILL)
        with open_ledger(ledger_path(trained.state_dir)) as ledger:
            assert ledger.database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
            assert ledger.counts()["ham"] == 101
            assert all(ledger.message(mail.id) for mail in all_mail(ledger))
        store = ModelStore(trained.state_dir)
        assert all(store.load(name).pattern_set.patterns for name in store.names())
        assert store.active().card.name == store.history()[-1]
        outcome = teach(settings, "spam", letter("spam", 1))
        if done.returncode == 0:
            assert outcome == "known"
            break
    assert steps >= 6
