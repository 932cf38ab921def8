"""Searching, following and summarising the verdict log."""

import multiprocessing
import signal
import sqlite3
from itertools import count

import pytest

from spamicity.store.verdicts.logfile import LogFile
from spamicity.store.verdicts.query import Query, condition
from spamicity.store.verdicts.reader import fetch
from spamicity.store.verdicts.rows import MAX_SIGNALS
from spamicity.store.verdicts.schema import BLOCK_BITS, log_path
from spamicity.store.verdicts.search import follow, search, session_signals
from spamicity.store.verdicts.summary import Sender, summarise
from tests.support.released import unpack
from tests.support.verdicts import logged_queue_ids, make_entry, write_log

NOON = 1_772_366_400
HAM = {"verdict": "ham", "action": "accept", "evidence": ("minutes of the meeting",)}
UNSCORED = {"verdict": "none", "spamicity": None, "log_odds": None, "threshold": None, "evidence": ()}
ENTRIES = [
    make_entry("A", time=NOON, recipients=("info@example.net", "admin@example.com"), spamicity=1.0),
    make_entry("B", time=NOON + 20, sender="presales@example.org", spamicity=0.87, log_odds=1.9, **HAM),
    make_entry("C", time=NOON + 10, sender="Sales@Example.ORG", action="reject", log_odds=9.0),
    make_entry("D", time=NOON + 7200, sender="", action="tempfail", rule="error: overloaded", **UNSCORED),
    make_entry("E", time=NOON + 7210, sender="Почта@example.com", would="reject", log_odds=2.5, evidence=("100% [a]",)),
]
OF_FORMAT_2 = make_entry(
    "G",
    time=NOON + 7300,
    points=9.5,
    signals={"dkim-fail": 0.5},
    subject="Prize",
    header_from="a@example.org",
    kept="copy",
    session_signals=("dkim-fail",),
    identity=b"one",
)
OF_FORMAT_3 = make_entry("H", time=NOON + 7400, other_verdict="ham", observed=True)


@pytest.fixture(scope="module")
def state_dir(tmp_path_factory):
    path = tmp_path_factory.mktemp("odd ?#%name")
    write_log(path, ENTRIES)
    return path


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, "ABCDE"),
        ({"queue_id": "b"}, "B"),
        ({"queue_id": "B:"}, "B"),
        ({"queue_id": ""}, ""),
        ({"queue_id": "' OR 1=1 --"}, ""),
        ({"message_id": "C@mail.example.org"}, "C"),
        ({"message_id": "<C@mail.example.org>"}, "C"),
        ({"sender": "<sales@example.org>"}, "AC"),
        ({"sender": "example.org"}, "ABC"),
        ({"sender": "@example.com"}, "E"),
        ({"sender": "pre*.org"}, "B"),
        ({"sender": "<>"}, "D"),
        ({"sender": "почта@example.com"}, "E"),
        ({"sender": "sale_@example.org"}, ""),
        ({"recipient": "admin@example.com"}, "A"),
        ({"recipient": "info*example.com"}, ""),
        ({"verdict": "spam", "action": "tag"}, "AE"),
        ({"would": "reject"}, "E"),
        ({"text": "MEETING"}, "B"),
        ({"text": "overloaded"}, "D"),
        ({"text": "%"}, "E"),
        ({"text": "[a]"}, "E"),
        ({"text": "example", "verdict": "ham"}, "B"),
        ({"since": NOON + 20}, "BDE"),
        ({"until": NOON + 20}, "AC"),
        ({"since": NOON + 9000}, ""),
        ({"limit": 2}, "DE"),
        ({"limit": 0}, ""),
        ({"limit": 10**30}, "ABCDE"),
        ({"limit": 2, "verdict": "spam"}, "CE"),
        ({"after_id": 1, "before_id": 4}, "BC"),
    ],
)
def test_filters(state_dir, filters, expected):
    assert "".join(logged_queue_ids(state_dir, **filters)) == expected
    assert summarise(state_dir, Query(**filters)).total == len(expected)


def test_a_reused_queue_id_is_found_in_every_block_by_the_index(tmp_path):
    count = 2 * 2**BLOCK_BITS + 10
    write_log(tmp_path, [make_entry(f"Q{number % 3}") for number in range(count)])
    assert [logged.id for logged in search(tmp_path, Query(queue_id="Q0"))] == list(range(1, count + 1, 3))
    where = condition(Query(queue_id="Q0"), 1, count)
    plan = str(fetch(tmp_path, f"EXPLAIN QUERY PLAN SELECT * FROM verdicts WHERE {where.sql}", where.values))
    assert "by_queue_id (<expr>=? AND queue_id=?" in plan
    assert "SCAN verdicts" not in plan


def test_no_log_is_an_empty_log(tmp_path):
    assert logged_queue_ids(tmp_path / "missing", queue_id="A", since=0, limit=3) == []
    assert summarise(tmp_path, Query()).total == 0
    assert list(tmp_path.iterdir()) == []


def test_following_goes_on_through_restarts_and_into_a_new_file(tmp_path):
    write_log(tmp_path, ENTRIES)
    followed = (logged.entry.queue_id for logged in follow(tmp_path, Query(verdict="spam", limit=1)))
    assert next(followed) == "E"
    write_log(tmp_path, [make_entry("F"), make_entry("G", **HAM), make_entry("H")])
    assert [next(followed), next(followed)] == ["F", "H"]
    log_path(tmp_path).unlink()
    write_log(tmp_path, [make_entry("I")])
    assert next(followed) == "I"


def test_summary(state_dir):
    summary = summarise(state_dir, Query())
    assert summary.verdicts == {"spam": 3, "ham": 1, "none": 1}
    assert summary.actions == {"tag": 2, "accept": 1, "reject": 1, "tempfail": 1}
    assert summary.withheld == {"reject": 1}
    assert [(period.total, period.ham, period.spam) for period in summary.volume] == [(3, 1, 2), (2, 0, 1)]
    assert summary.volume[0].start <= NOON < summary.volume[0].start + 3600
    assert [(part.low, part.ham, part.spam) for part in summary.histogram if part.total] == [(0.8, 1, 0), (0.9, 0, 3)]
    assert summary.top_senders[0] == Sender("sales@example.org", total=2, ham=0, spam=2)
    assert [logged.entry.queue_id for logged in summary.near_misses] == ["B", "E", "A", "C"]


def test_the_signals_and_the_subject_come_back_and_are_searched(tmp_path):
    signals = {"from-digits": 1.5, "sender-known": -2.25}
    rich = make_entry("R", points=9.2, signals=signals, subject="Übermorgen", header_from="Ann <ann@example.com>")
    write_log(tmp_path, [*ENTRIES, rich, make_entry("W", would="reject", origin="http", signals={"from-digits-x": 1})])
    (logged,) = search(tmp_path, Query(signal="from-digits"))
    assert logged.entry == rich and list(logged.entry.signals) == ["sender-known", "from-digits"]
    assert logged_queue_ids(tmp_path, signal="from-*") == ["R", "W"]
    assert logged_queue_ids(tmp_path, text="über") == logged_queue_ids(tmp_path, text="ann@example") == ["R"]
    assert logged_queue_ids(tmp_path, dry_run=True, origin="http") == ["W"]
    assert "W" not in logged_queue_ids(tmp_path, dry_run=False)


def test_signals_beyond_the_limit_still_add_up(tmp_path):
    write_log(tmp_path, [make_entry(signals={f"rule-{number}": number / 4 for number in range(500)})])
    (logged,) = search(tmp_path, Query())
    assert len(logged.entry.signals) == MAX_SIGNALS + 1 and sum(logged.entry.signals.values()) == sum(range(500)) / 4


def test_session_signals_are_those_of_the_first_arrival(tmp_path):
    assert session_signals(tmp_path, [b"one"]) == {}
    arrivals = [(b"one", ("spf-fail", "dkim-none")), (None, ()), (b"one", ("spf-pass",)), (b"two", ("dkim-pass",))]
    write_log(tmp_path, [make_entry(identity=identity, session_signals=names) for identity, names in arrivals])
    unknown = [b"%d" % number for number in range(40_000)]
    assert session_signals(tmp_path, [b"one", *unknown, b"two"]) == {
        b"one": ["spf-fail", "dkim-none"],
        b"two": ["dkim-pass"],
    }
    log_path(tmp_path).write_bytes(b"damaged" * 1000)
    assert session_signals(tmp_path, [b"one"]) == {}


def test_a_login_is_found_whole_or_by_a_pattern_and_through_its_index(tmp_path):
    logins = {"A": "Ann", "B": "joann", "C": "", "D": "local:www", "E": "a%n\x1b"}
    write_log(tmp_path, [make_entry(queue_id, login=login) for queue_id, login in logins.items()])
    found = {"ANN": "A", "an": "", "*ann": "AB", "local:*": "D", "*": "ABDE", "": "C", "a%n\x1b": "E"}
    assert {login: "".join(logged_queue_ids(tmp_path, login=login)) for login in found} == found
    assert logged_queue_ids(tmp_path, text="joan") == ["B"]
    where = condition(Query(login="ann"), 1, 5)
    plan = fetch(tmp_path, f"EXPLAIN QUERY PLAN SELECT * FROM verdicts WHERE {where.sql} ORDER BY id", where.values)
    assert len(plan) == 1 and "by_login" in plan[0][-1]


def unpack_format(version, folder):
    unpack(f"verdict-log-v{version}.db", log_path(folder))


def assert_whole_and_continued(folder, version):
    old = [*ENTRIES, *[OF_FORMAT_2, OF_FORMAT_3][: version - 1]]
    assert [logged.entry for logged in search(folder, Query())] == old
    assert logged_queue_ids(folder, queue_id="C", since=NOON) == ["C"]
    assert logged_queue_ids(folder, text="minutes") == ["B"] and summarise(folder, Query()).total == len(old)
    assert session_signals(folder, [b"one"]) == ({} if version == 1 else {b"one": ["dkim-fail"]})
    new = make_entry("F", subject="New", signals={"html": 0.5}, other_verdict="spam", observed=True, login="ann")
    assert logged_queue_ids(folder, login="ann") == []
    write_log(folder, [new])
    assert logged_queue_ids(folder, login="ann") == ["F"]
    assert list(search(folder, Query()))[-1].id == len(old) + 1
    assert [logged.entry for logged in search(folder, Query())] == [*old, new]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_older_format_is_read_as_it_is_and_then_continued(tmp_path, version):
    unpack_format(version, tmp_path)
    before = log_path(tmp_path).read_bytes()
    assert {logged.entry.login for logged in search(tmp_path, Query())} == {""}
    assert log_path(tmp_path).read_bytes() == before
    assert_whole_and_continued(tmp_path, version)


@pytest.mark.parametrize(("version", "statements"), [(1, 17), (2, 9), (3, 7)])
def test_an_upgrade_that_is_killed_at_any_statement_loses_nothing(tmp_path, version, statements):
    for statement in count():
        unpack_format(version, folder := tmp_path / str(statement))
        upgrade = multiprocessing.get_context("fork").Process(target=upgrade_until, args=(folder, statement))
        upgrade.start()
        upgrade.join()
        assert_whole_and_continued(folder, version)
        if upgrade.exitcode != -signal.SIGKILL:
            break
    assert upgrade.exitcode == 0 and statement > statements


def upgrade_until(folder, last_statement):
    statements, connect = count(), sqlite3.connect

    def doomed(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(
            lambda _: next(statements) == last_statement and signal.raise_signal(signal.SIGKILL)
        )
        return connection

    sqlite3.connect = doomed
    LogFile(log_path(folder))
