"""Searching, following and counting the verdicts of several hosts."""

import json
import time
import urllib.request
from contextlib import ExitStack
from dataclasses import replace
from random import Random

import pytest

from spamicity.learning.comparison import compare
from spamicity.protocol import site_log
from spamicity.site.verdicts import VerdictsExchange
from spamicity.store.site import verdict_search
from spamicity.store.verdicts.host_log import HostLog
from spamicity.store.verdicts.query import Query
from tests.support.site import free_port, wait_for
from tests.support.site_log import Answers
from tests.support.verdicts import make_entry, write_log

START = int(time.time()) - 20_000
ADDRESSES = [
    "ann@example.net",
    "Ann@Example.NET",
    "joann@example.net",
    "bo_b@a.example",
    "Почта@Example.com",
    "a\\b@c",
    "",
]
FILTERS = {
    "queue_id": ["q1", "Q2:", "", "' OR 1=1 --", "%s"],
    "message_id": ["<Q3@mail.example.org>", "q3@mail.example.org", ""],
    "sender": [*ADDRESSES, "<>", "example", "почта@example.com", "bo%", "*@*.net", "b__b@a.example", "a\\"],
    "recipient": [*ADDRESSES, "@example.net", "ann", "ПОЧТА", "*", "ann*example", "rare", "no@one", "a.ex", "\\", "(["],
    "login": ["ann", "ANN@example.net", "почта", "*", "", "local:*", "rare", "a%", "an", "*ann*"],
    "verdict": ["ham", "none"],
    "action": ["tag", "tempfail", "discard"],
    "would": ["reject"],
    "dry_run": [True, False],
    "origin": ["spamd"],
    "signal": ["html", "from-*", "from"],
    "text": ["ÜBER", "100%", "[a]", "prize*needed", "192.0", "\0", "s a", "uberm", "prîze", "<>"],
    "aliases": [["ann@example.net", "ann+*@example.net"], ["*@example.net", "почта@example.com"], ["bo_b@*", "a\\b@c"]],
    "others": [["joann@example.net"]],
    "mail_only": [True],
    "since": [START + 3000, 0, 1e11],
    "until": [START + 6000, -5],
    "limit": [0, 1, 7, 10**30],
}


@pytest.fixture
def answers(monkeypatch):
    with ExitStack() as stack:
        yield Answers(monkeypatch, stack)


def varied_entries(count):
    random = Random(1)
    for number in range(count):
        score = random.choice([None, *(random.uniform(0, 1) for _ in range(4)), 1.0])
        verdict = "none" if score is None else "spam" if score > 0.5 else "ham"
        yield make_entry(
            f"Q{number % 9}",
            time=START + number * 97.25,
            sender=random.choice(ADDRESSES),
            recipients=random.sample(ADDRESSES[:-1], random.randrange(3)) + ["rare@b.example"] * (number % 40 == 3),
            verdict=verdict,
            action=random.choice(["tag", "tag", "discard"] if verdict == "spam" else ["accept", "accept", "tempfail"]),
            spamicity=score,
            log_odds=score and score * 8 - 2,
            would=random.choice(["", "", "reject"]),
            origin=random.choice(["milter", "milter", "spamd"]),
            signals=random.choice([{}, {"html": 0.5}, {"from-digits": 1.5, "html-only": -1}]),
            subject=random.choice(["", "Übermorgen 100% [a]", "this and\0that"]),
            identity=random.choice([None, b"one", bytes([number])]),
            other_verdict=random.choice(["", "ham", "spam"]),
            observed=number > 10,
            login="rare" if number % 45 == 2 else random.choice(["", "", "ann", "ann@example.net", "Почта", "local:a"]),
        )


def test_the_site_answers_as_one_hosts_log_would(new_host, answers, tmp_path, monkeypatch):
    for name, rows in (("PAGE_ROWS", 30), ("_NEAR_ROWS", 5), ("_WINDOW_ROWS", 40)):
        monkeypatch.setattr(verdict_search, name, rows)
    entries, one, two = list(varied_entries(100)), new_host("one"), new_host("two")
    write_log(tmp_path, entries)
    write_log(one.state_dir, entries[:80:2])
    write_log(two.state_dir, entries[1::2])
    for host in (one, two):
        host.exchange(VerdictsExchange)
    write_log(one.state_dir, entries[80::2])
    random, lone = Random(2), HostLog(tmp_path, "lone")
    queries = [Query(), *(Query(**{name: value}) for name, values in FILTERS.items() for value in values)]
    for _ in range(30):
        names = [random.choice(sorted(FILTERS)), "recipient"]
        queries.append(Query(**{name: random.choice(FILTERS[name]) for name in names}))
    for query in queries:
        assert [each.entry for each in answers.log(one).search(query)] == [e.entry for e in lone.search(query)], query
    for query in queries[::3]:
        ours, theirs = answers.log(one).summarise(query), lone.summarise(query)
        assert replace(ours, near_misses=[]) == replace(theirs, near_misses=[]), query
        assert [each.entry for each in ours.near_misses] == [each.entry for each in theirs.near_misses]
    for since in (None, START + 5000):
        ours, theirs = (compare(tmp_path, log.span(since), 9) for log in (answers.log(two), lone))
        assert replace(ours, disagreements=[]) == replace(theirs, disagreements=[]) and ours.differing > 9
        assert [each.entry for each, _ in ours.disagreements] == [each.entry for each, _ in theirs.disagreements]
    assert [each.entry for each in answers.search(one, host="TWO")] == answers_of(lone)[1::2]
    assert not answers.notices


def answers_of(log):
    return [logged.entry for logged in log.search(Query())]


def test_paging_loses_nothing_of_one_moment_and_goes_on_without_the_site(new_host, answers):
    one, two = new_host("one"), new_host("two")
    for host in (one, two):
        write_log(host.state_dir, [make_entry(f"{host.name}{number}", time=START) for number in range(7)])
        host.exchange(VerdictsExchange)
    write_log(one.state_dir, [make_entry("late", time=START - 1), make_entry("new", time=START + 1)])
    paged = []
    while page := answers.search(one, limit=3, before_id=paged[0].id if paged else None):
        paged = page + paged
    assert paged == answers.search(one) and len({logged.id for logged in paged}) == 16
    assert [logged.entry.queue_id for logged in paged if logged.host == "two"] == [f"two{n}" for n in range(7)]
    answers.is_up = False
    assert answers.queue_ids(one, before_id=paged[1].id) == ["late"]
    assert answers.log(one).summarise(Query()).total == 9
    assert "only the entries of this host, one, are shown" in answers.notices[0]


def test_following_shows_each_entry_once_however_late_it_comes(new_host, answers, monkeypatch):
    monkeypatch.setattr(site_log, "_ASKING_SECONDS", 0)
    one, two = new_host("one"), new_host("two")
    write_log(one.state_dir, [make_entry("old"), make_entry("A")])
    followed = (logged.entry.queue_id for logged in answers.log(one).follow(Query(limit=1)))
    assert next(followed) == "A"
    answers.is_up = False
    write_log(two.state_dir, [make_entry("C", time=START)])
    write_log(one.state_dir, [make_entry("B")])
    assert next(followed) == "B"
    for host in (one, two):
        host.exchange(VerdictsExchange)
    answers.is_up = True
    assert next(followed) == "C"
    write_log(one.state_dir, [make_entry("D")])
    assert next(followed) == "D"


def test_rows_that_no_host_wrote_are_cleaned_or_passed_over(new_host, answers, postgres, database):
    one, two = new_host("one"), new_host("two")
    write_log(two.state_dir, [make_entry(name) for name in "ABCDEF"])
    two.exchange(VerdictsExchange)
    changes = [
        "subject = E'\\x1b[2J'",
        "verdict = 'odd'",
        "signals = 'x'",
        "host = E'a\\nb'",
        "time = 1e15",
        "rule = NULL",
    ]
    with postgres.connect(database) as server:
        for name, change in zip("ABCDEF", changes, strict=True):
            server.execute(f"UPDATE verdict SET {change} WHERE queue_id = '{name}'")
    assert [logged.entry.subject for logged in answers.search(one)] == ["\\x1b[2J"]
    assert len(answers.notices) == 5 and answers.log(one).summarise(Query()).total == 4


def test_the_commands_and_the_routes_ask_the_daemon_and_say_when_it_is_gone(new_host, tmp_path):
    (token := tmp_path / "token").write_text("t" * 40)
    one, two = (
        new_host("one", http={"listen": f"127.0.0.1:{(port := free_port())}", "token_file": str(token)}),
        new_host("two"),
    )
    for host in (two, one):
        write_log(host.state_dir, [make_entry("SAME", other_verdict="ham")])
    two.exchange(VerdictsExchange)
    one.start("site").start("http")

    def get(route):
        asked = urllib.request.Request(
            f"http://127.0.0.1:{port}/v1/{route}", None, {"Authorization": f"Bearer {'t' * 40}"}
        )
        with urllib.request.urlopen(asked) as answer:
            return json.load(answer), answer.headers["Spamicity-Notice"]

    assert [line.split()[2:4] for line in one.run("log").stdout.splitlines()] == [["two", "SAME:"], ["one", "SAME:"]]
    assert [entry["host"] for entry in one.json("compare")[0]["disagreements"]] == ["two", "one"]
    assert [entry["host"] for entry in get("log?host=two")[0]] == ["two"] and get("log/summary")[0]["total"] == 2
    one.stop("site")
    wait_for(lambda: get("log")[1], "the notice")
    done = one.run("log", "--json")
    assert json.loads(done.stdout)["host"] == "one" and "only the entries of this host" in done.stderr
