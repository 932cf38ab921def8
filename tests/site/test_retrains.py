"""`retrain` on the hosts of a site, with their real daemons."""

import subprocess
import sys

from spamicity.admin import retrain_turn
from spamicity.site.models import ModelsExchange
from spamicity.site.statements import StatementsExchange
from spamicity.store.models import ModelStore
from tests.support.ledgers import command, listed, put
from tests.support.letters import letter, write_letters
from tests.support.site import wait_for

HOLD_THE_TURN = """
import sys
from spamicity.admin.retrain_turn import place_in_site
from spamicity.settings.load import load_settings
from pathlib import Path

with place_in_site(load_settings(Path(sys.argv[1])), False) as place:
    place.wait_for_turn()
    print(place.has_turn, flush=True)
    sys.stdin.read()
"""


def with_mailbox(host, seeds):
    maildir = host.folder / "mail" / host.name / "Maildir"
    for label, folder in (("ham", maildir), ("spam", maildir / ".Junk")):
        (folder / "new").mkdir(parents=True, exist_ok=True)
        for seed in seeds:
            put(folder / "cur" / f"{seed}.eml:2,S", letter(label, seed))
    host.configure(training={"mailboxes": [str(host.folder / "mail")], "min_age": "off"})
    return host


def active(host):
    return ModelStore(host.state_dir).active_card()


def folders(host, seeds):
    return [
        word for label in ("ham", "spam") for word in (f"--{label}", write_letters(host.folder / label, label, seeds))
    ]


def test_one_host_trains_each_night_and_a_dead_trainer_blocks_nobody(new_host, postgres, database):
    one = with_mailbox(new_host("one"), range(25)).start("site")
    two = with_mailbox(new_host("two", ledger={"max_messages": 10}), range(25, 30)).start("site")
    assert "other hosts switch to it" in command(one, "retrain", "--nightly")
    assert "Not training here: one has trained for the site" in command(two, "retrain", "--nightly")
    wait_for(lambda: active(two).name == active(one).name, "the first night's model")

    with postgres.connect(database) as server:
        times = ("came_at", "alive_until", "ready_at", "began_at")
        server.execute(f"UPDATE retrain SET {', '.join(f'{each} = {each} - 86400' for each in times)}")
        with subprocess.Popen(one.command("retrain", "--nightly", "--force"), stdout=subprocess.DEVNULL) as trainer:
            try:
                waiting = "SELECT FROM retrain WHERE ready_at IS NOT NULL AND alive_until > came_at"
                wait_for(lambda: server.execute(waiting).rowcount, "the trainer to wait for the other mailboxes")
                assert "one has trained" in command(with_mailbox(two, range(30, 35)), "retrain", "--nightly")
                assert trainer.wait(60) == 0
            finally:
                trainer.kill()
    assert (active(one).ham, active(one).spam) == (35, 35)
    wait_for(lambda: active(two).name == active(one).name, "the second night's model")

    two.configure(ledger={"max_messages": 60})
    holding = [sys.executable, "-c", HOLD_THE_TURN, one.config]
    with subprocess.Popen(holding, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"True\n"
        with subprocess.Popen(two.command("retrain", "--force"), stderr=subprocess.PIPE) as typed:
            try:
                assert b"Waiting for the retrain on one" in typed.stderr.readline()
                holder.kill()
                assert typed.wait(50) == 0  # before the lease would have lapsed
            finally:
                typed.kill()
    wait_for(lambda: active(one).name.startswith("ngrams-3-") and len(listed(one)) == 60, "the typed retrain")


def test_without_the_site_only_the_last_trainer_trains_at_night_and_nothing_expires(new_host):
    one, two = (new_host(name, ledger={"max_messages": 10}) for name in ("one", "two"))
    one.exchange(StatementsExchange, ModelsExchange)
    assert "will follow once the site can be reached" in command(one, "retrain", *folders(one, range(25)))
    for host in (one, two):
        host.exchange(StatementsExchange, ModelsExchange)
    assert "Not training here: one trained last" in command(two, "retrain", "--nightly")
    assert "Activated ngrams-2-" in command(one, "retrain", "--nightly")
    assert len(listed(one)) == len(listed(two)) == 50


def test_a_host_that_is_behind_publishes_no_model(new_host, monkeypatch):
    one, two = new_host("one"), new_host("two")
    command(one, "retrain", *folders(one, range(60)))
    for host in (one, two):
        host.exchange(ModelsExchange)
    assert "NOT activated, because it knows far less" in command(two, "retrain", *folders(two, range(25)))

    stuck = {"target": 9, "unread": 9, "unsent": 0, "waits_for": "", "trained_by": ""}
    monkeypatch.setattr(retrain_turn, "ask_site", lambda *asked: (stuck, b""))
    monkeypatch.setattr(retrain_turn, "_STALL_SECONDS", 0)
    assert "Not training here: this host has not caught up" in command(two, "retrain", "--nightly")
    assert "NOT activated, because this host has not caught up" in command(two, "retrain")
    for host in (two, one):
        host.exchange(ModelsExchange)
    assert ModelStore(one.state_dir).names() == [active(two).name]
