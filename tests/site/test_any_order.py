"""Whatever is said where, and whatever happens to the hosts and the database, all end with all of it.

SPAMICITY_SEEDS=100 tries more.
"""

import os
import random
import shutil
import time
from contextlib import closing, contextmanager
from functools import cache

import pytest

from spamicity.learning import intake
from spamicity.learning.labels import _in_force
from spamicity.learning.records import record_of
from spamicity.learning.reports import erase
from spamicity.learning.speakers import site_ledger
from spamicity.learning.taste import mark_tastes
from spamicity.learning.user_reports import take_in_changes
from spamicity.site import statements
from spamicity.site.exchange import open_database
from spamicity.site.statements import StatementsExchange
from spamicity.store.ledger import list_changes, reports, retention
from spamicity.store.ledger.list_changes import Change
from spamicity.store.ledger.mail import find, insert
from spamicity.store.ledger.statements import Way, mark_of, say, statements_of
from spamicity.store.ledger.users import erasures
from tests.support.letters import letter, words

USERS = ["ann@example.net", "bob@example.net", "cat@example.net"]
HOUR = 3600 * 10**9


@cache
def records():
    """Some are near copies, on which users can agree."""
    near = [letter("spam", seed, body=f"{words('spam', 0, 200)} {seed}") for seed in range(3)]
    return [record_of(message) for message in (*near, *(letter("ham", seed) for seed in range(4)))]


class Story:
    def __init__(self, seed, hosts, postgres, name, monkeypatch):
        self.rng, self.hosts, self._postgres, self._name = random.Random(seed), hosts, postgres, name
        self.settings = {host: host.settings for host in hosts}
        self.said = {record.identity: set() for record in records()}
        self.listed, self.erased = set(), {}
        self._skews, self._skew, real = dict(zip(hosts, (HOUR, -HOUR, 0), strict=True)), 0, time.time_ns
        monkeypatch.setattr(time, "time_ns", lambda: real() + self._skew)
        self._dump, self._backups, self._behind = None, {}, set()

    @contextmanager
    def ledger_of(self, host):
        self._skew = self._skews[host]
        with site_ledger(self.settings[host]) as ledger:
            yield ledger
            take_in_changes(self.settings[host], ledger)
            for identity, said in self.said.items():
                said.update(
                    each._replace(origin="", sweeping=False, taste=0) for each in statements_of(ledger, identity)
                )
            self.listed.update(list_changes.changes(ledger))
            for mark, when in erasures(ledger).items():
                self.erased[mark] = max(when, self.erased.get(mark, 0))

    def speak(self, host):
        rng = self.rng
        record, spam, user = rng.choice(records()), rng.random() < 0.6, rng.choice(USERS)
        deed = rng.choices(
            ["user", "folder", "all", "undo", "forget", "list", "taste", "expire"], [8, 6, 2, 2, 1, 2, 1, 1]
        )
        with self.ledger_of(host) as ledger, ledger.transaction():
            match deed[0]:
                case "user":
                    intake.report_as_user(ledger, [record._replace(user=user)], spam)
                case "folder":
                    mail = find(ledger, record.identity) or insert(ledger, record, spam)
                    say(ledger, mail.identity, user, Way.FOLDER, spam)
                case "all":
                    intake.report_for_all(ledger, [record._replace(way=rng.choice([Way.BULK, Way.REPORT]))], spam)
                case "undo":
                    intake.take_back(ledger, [record._replace(user=rng.choice([user, ""]))])
                case "forget":
                    intake.forget(ledger, [record])
                case "list":
                    form = rng.choice(["sender", ""])
                    list_changes.say(ledger, Change(rng.choice([user, ""]), "*@a.example", True, form, None, "root"))
                case "taste":
                    mark_tastes(ledger)
                case "expire" if ledger.note("site recording") and (mail := find(ledger, record.identity)):
                    retention.drop_mail(ledger, [mail.id])

    def erase(self, host):
        with self.ledger_of(host):
            erase(self.settings[host], self.rng.choice(USERS))

    def step(self, host):
        """Returns whether it did anything."""
        with self.ledger_of(host), closing(open_database(self.settings[host])) as database:
            return StatementsExchange(self.settings[host]).step(database)

    def catch_up(self, host):
        while self.step(host):
            pass
        self._behind.discard(host)

    def back_up_or_restore_host(self, host):
        if host not in self._backups:
            self._backups[host] = shutil.copytree(host.state_dir, host.folder / "backup")
            return
        self.catch_up(host)  # what only its disk had would be gone for good
        shutil.rmtree(host.state_dir)
        self._backups.pop(host).rename(host.state_dir)
        self._behind.add(host)

    def dump_or_restore_database(self, host):
        if not self._dump:
            self.catch_up(host)
            self._dump = self._postgres.dump(self._name)
            return
        for restored in list(self._behind):
            self.catch_up(restored)
        self._postgres.restore(self._name, self._dump)
        self._dump = None

    def expected_statements(self):
        return sorted(
            (identity, each.speaker, each.way, each.spam, each.said_at)
            for identity, said in self.said.items()
            for each in _in_force(said)
            if each.said_at > self.erased.get(mark_of(each.speaker), 0)
        )


@pytest.mark.parametrize("seed", range(int(os.environ.get("SPAMICITY_SEEDS", "3"))))
def test_all_hosts_end_with_the_same_labels_and_nothing_is_lost(seed, new_host, postgres, database, monkeypatch):
    monkeypatch.setattr(statements, "_ROWS", 3)
    monkeypatch.setattr(reports, "MOST_REPORTS", 4)
    hosts = [new_host(name, training={"agreeing_users": 2}) for name in ("one", "two", "three")]
    story = Story(seed, hosts, postgres, database, monkeypatch)
    for host in hosts[:2]:  # the third joins with a ledger of its own
        story.catch_up(host)
    deeds = (story.speak, story.step, story.erase, story.back_up_or_restore_host, story.dump_or_restore_database)
    for deed in story.rng.choices(deeds, [50, 35, 2, 6, 4], k=100):
        deed(story.rng.choice(hosts))
    for host in hosts * 3:
        story.catch_up(host)

    expected, labels = story.expected_statements(), hosts[0].labels()
    assert expected
    kept = [change for change in story.listed if change.said_at > story.erased.get(mark_of(change.user), 0)]
    for host in hosts:
        assert [row[:5] for row in host.statements()] == expected
        assert host.labels() == labels
        with story.ledger_of(host) as ledger:
            assert set(list_changes.changes(ledger)) == set(kept)
    with postgres.connect(database) as site:
        assert {identity for (identity,) in site.execute("SELECT identity FROM mail")} == labels.keys()
