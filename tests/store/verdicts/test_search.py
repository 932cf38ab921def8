"""Searching, following and summarising the verdict log."""

import gzip
from pathlib import Path

import pytest

from spamicity.store.verdicts.query import Query, condition
from spamicity.store.verdicts.reader import fetch
from spamicity.store.verdicts.schema import BLOCK_BITS, log_path
from spamicity.store.verdicts.search import follow, search
from spamicity.store.verdicts.summary import Sender, summarise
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


def test_format_1_is_still_read_and_continued(tmp_path):
    fixture = Path(__file__).parents[2] / "fixtures" / "verdict-log-v1.db.gz"
    log_path(tmp_path).write_bytes(gzip.decompress(fixture.read_bytes()))
    assert [logged.entry for logged in search(tmp_path, Query())] == ENTRIES
    write_log(tmp_path, [make_entry("F")])
    assert logged_queue_ids(tmp_path, queue_id="C") + logged_queue_ids(tmp_path, after_id=5) == ["C", "F"]
