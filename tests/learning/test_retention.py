import time
from collections import Counter

import pytest

from spamicity.learning import retention
from spamicity.learning.intake import known_as, report_as_user
from spamicity.learning.records import record_of
from spamicity.settings.schema import LedgerSettings
from spamicity.store import steady_clock
from spamicity.store.ledger.connection import open_ledger
from spamicity.store.ledger.entries import entries
from spamicity.store.ledger.retention import witnesses
from tests.support.ledgers import command, labels, learn, named, put
from tests.support.letters import letter

DAY = 86400


@pytest.fixture
def ledger(tmp_path):
    with open_ledger(tmp_path / "ledger.db") as ledger:
        yield ledger


@pytest.fixture
def passes(monkeypatch):
    """Moves the date on by some days, of which the machine runs for some."""
    now, (boot, uptime) = [time.time_ns(), 0], steady_clock.uptime()
    monkeypatch.setattr(time, "time_ns", lambda: now[0])
    monkeypatch.setattr(steady_clock, "uptime", lambda: (boot, uptime + now[1]))

    def move(days, running):
        now[:] = now[0] + int(days * DAY * 1e9), now[1] + int(running * DAY * 1e9)

    return move


def fill(ledger, label, seeds):
    return learn(ledger, [(record_of(letter(label, seed)), label == "spam") for seed in seeds])


def expire(ledger, **limits):
    with ledger.transaction():
        retention.advance_clock(ledger, LedgerSettings(**limits))
        return retention.expire(ledger, LedgerSettings(**limits)).total()


@pytest.mark.parametrize(("limit", "ham", "spam"), [(40, 30, 6), (20, 14, 6), (8, 4, 4), (1, 1, 0)])
def test_over_the_count_the_larger_class_gives_way_oldest_first(ledger, limit, ham, spam):
    fill(ledger, "spam", range(6))
    fill(ledger, "ham", range(30))
    assert expire(ledger, max_messages=limit) == 36 - ham - spam
    assert ledger.counts() == {"ham": ham, "spam": spam}
    assert fill(ledger, "ham", range(30 - ham, 30)) == {"known": ham}


def test_the_user_with_the_most_gives_way_first_and_keeps_some_of_her_old_mail(ledger):
    mail = {"ann": range(10), "bob": range(10, 30), "zoe": range(100, 200)}
    with ledger.transaction():
        for user, seeds in mail.items():
            report_as_user(ledger, [record_of(letter("ham", seed))._replace(user=user) for seed in seeds], False)
    expire(ledger, max_messages=50)
    assert Counter(entry.user for entry in entries(ledger)) == {"ann": 10, "bob": 20, "zoe": 20}
    kept = [seed for seed in mail["zoe"] if known_as(ledger, record_of(letter("ham", seed)))]
    assert kept[0] < 120 and kept[-10:] == list(range(190, 200))


def test_age_counts_from_learning_not_from_the_date_in_the_mail(ledger, passes):
    expire(ledger)
    fill(ledger, "spam", range(3))
    passes(20, running=20)
    assert expire(ledger, max_age=30 * DAY) == 0
    fill(ledger, "ham", range(2))
    passes(11, running=10.5)
    assert expire(ledger, max_age=30 * DAY) == 3
    assert ledger.counts() == {"ham": 2, "spam": 0}


@pytest.mark.parametrize("set_back", [False, True])
def test_a_clock_that_jumps_ages_nothing_and_mail_then_ages_as_before(ledger, passes, set_back):
    expire(ledger)
    fill(ledger, "spam", range(3))
    passes(3650, running=0)
    assert [expire(ledger, max_age=30 * DAY) for _ in range(30)] == [0] * 30
    fill(ledger, "ham", range(2))
    passes(-3650 * set_back, running=0)
    assert expire(ledger, max_age=30 * DAY) == 0
    passes(31, running=31)
    assert expire(ledger, max_age=30 * DAY) == 5


def test_mail_that_is_too_old_or_forgotten_is_kept_as_no_witness(site, passes):
    def kept():
        with open_ledger(site.state_dir / "ledger.db") as ledger:
            return len(witnesses(ledger))

    site.configure(ledger={"max_messages": 1, "max_age": "30d"})
    paths = [put(site.folder / subject, named(subject)) for subject in ("first", "second", "third")]
    command(site, "learn", "--ham", *paths)
    assert (labels(site), kept()) == ({"third": "ham"}, 2)
    command(site, "forget", paths[0])
    assert kept() == 1
    passes(31, running=31)
    command(site, "retrain")
    assert (labels(site), kept()) == ({}, 0)
