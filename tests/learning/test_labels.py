"""The table "Which label holds" of docs/training.md, and that neither order nor repetition has a part in it."""

import random

import pytest

from spamicity.learning.agreement import weigh_agreement
from spamicity.learning.intake import derive_labels, known_as
from spamicity.learning.labels import agreed_on, label_of
from spamicity.learning.records import record_of
from spamicity.store.ledger.connection import open_ledger
from spamicity.store.ledger.entries import entries
from spamicity.store.ledger.mail import insert
from spamicity.store.ledger.reports import changes, changes_done
from spamicity.store.ledger.statements import Statement, Taste, Way, store
from tests.support.newsletters import issue

USERS = ("ann", "ann@example.org", "bob", "cy", "di")


def statements(text):
    """Such as "ann folder ham, you report spam", oldest first."""
    for time, each in enumerate(filter(None, text.split(", "))):
        speaker, way, what, *marks = each.split()
        spam, taste = {"ham": False, "spam": True, "nothing": None}[what], Taste("taste" in marks)
        yield Statement(speaker.replace("you", ""), Way[way.upper()], spam, time, "", "sweeping" in marks, taste)


@pytest.mark.parametrize(
    ("said", "agreed", "expected"),
    [
        ("", None, None),
        ("ann report spam", None, "spam claimed"),
        ("ann report ham, bob report spam", None, "ham claimed"),
        ("bob report spam, ann report ham", None, "ham claimed"),
        ("ann report ham, bob report spam, cy report spam", None, "spam claimed"),
        ("bob report ham, ann report spam, ann@example.org report spam", None, "ham claimed"),
        ("ann report ham, ann report spam", None, "spam claimed"),
        ("ann report spam, ann report nothing", None, None),
        ("ann folder ham, bob report spam", None, "ham filed"),
        ("ann folder ham, ann report spam", None, "spam claimed"),
        ("ann folder ham, ann report spam sweeping", None, "ham filed"),
        ("ann report spam, ann folder ham, ann report nothing", None, "ham filed"),
        ("ann folder spam, bob folder ham", None, "spam filed"),
        ("ann folder spam, bob folder ham, you folder ham", None, "ham filed"),
        ("ann folder spam taste, bob folder ham", None, "ham filed"),
        ("ann folder spam taste", None, "spam claimed"),
        (":traps report spam", True, "spam claimed"),
        ("ann report ham, :traps report spam", True, "ham claimed"),
        ("ann report ham, bob report spam, :traps report spam", None, "ham claimed"),
        ("ann folder ham, bob report spam", True, "spam agreed"),
        ("bob report spam, you bulk ham", True, "ham reported"),
        ("you report spam, you bulk ham", None, "spam vouched"),
        ("you ruling spam, you report ham", None, "ham vouched"),
        ("ann folder ham, you report spam, you report nothing", None, "ham filed"),
        ("ann folder ham, you report spam, you forget nothing", None, None),
        ("ann folder ham, you forget nothing, bob report spam", None, "spam claimed"),
    ],
)
def test_which_label_holds(said, agreed, expected):
    label = label_of(statements(said), agreed)
    assert (label and f"{'spam' if label.spam else 'ham'} {label.standing.name.lower()}") == expected


@pytest.mark.parametrize(("ham", "spam", "agreed"), [(0, 2, None), (0, 3, True), (1, 5, None), (6, 1, False)])
def test_each_user_who_objects_takes_as_many_again(ham, spam, agreed):
    assert agreed_on(ham, spam, 3) is agreed


def random_statement(chance):
    """Times collide, as those of several hosts can."""
    speaker = chance.choice(("", *USERS))
    way = chance.choice(list(Way) if not speaker else [Way.FOLDER, Way.REPORT, Way.REPORT])
    spam = None if way == Way.FORGET else chance.choice([False, True, True, True, None])
    return Statement(speaker, way, spam, chance.randrange(1, 12))


def shuffled_with_repeats(chance, items):
    return chance.sample(longer := items + chance.choices(items, k=len(items) // 2), len(longer))


def test_neither_order_nor_repetition_changes_a_label():
    chance, seen = random.Random(22), set()
    for _ in range(3000):
        said = [random_statement(chance) for _ in range(chance.randrange(1, 9))]
        agreed = chance.choice([None, False, True])
        label = label_of(said, agreed)
        assert label_of(shuffled_with_repeats(chance, said), agreed) == label, said
        seen.add(label and label[:2])
    assert len(seen) == 11  # both labels at every standing, and none


def test_nor_the_labels_that_a_ledger_stores_with_agreement_on_near_copies(tmp_path):
    def labels_after(name, said):
        with open_ledger(tmp_path / name) as ledger, ledger.transaction():
            for record, statement in said:
                known_as(ledger, record) or insert(ledger, record, True)
                store(ledger, record.identity, statement, "host")
                ledger.execute("INSERT OR IGNORE INTO stale VALUES (?)", (record.identity,))
                derive_labels(ledger)
                if pending := changes(ledger):
                    weigh_agreement(ledger, pending, 2, 1)
                    changes_done(ledger, pending[-1].number)
            return {entry.identity: (entry.spam, entry.standing) for entry in entries(ledger)}

    chance, standings = random.Random(22), set()
    mail = [record_of(issue(number, to=f"{to}@example.org")) for number, to in ((1, "a"), (1, "b"), (1, "c"), (2, "a"))]
    for trial in range(60):
        said = [(chance.choice(mail), random_statement(chance)) for _ in range(14)]
        labels = labels_after(f"{trial}", said)
        assert labels_after(f"{trial}-again", shuffled_with_repeats(chance, said)) == labels
        standings.update(standing for _, standing in labels.values())
    assert len(standings) == 5
