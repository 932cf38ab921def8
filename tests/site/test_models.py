"""Models on their way from one host to the others, and the reports that correct them there."""

import random
import shutil
import time
from contextlib import closing
from dataclasses import replace
from functools import cache

import psycopg
import pytest

from spamicity.learning import activation
from spamicity.learning.activation import activate, roll_back
from spamicity.learning.reports import teach
from spamicity.learning.retraining import keep
from spamicity.learning.speakers import site_ledger
from spamicity.site import models as site_models
from spamicity.site.exchange import Loop, open_database
from spamicity.site.models import ModelsExchange
from spamicity.site.statements import StatementsExchange
from spamicity.store import model_acts, model_frame
from spamicity.store.ledger import model_reports
from spamicity.store.ledger.sharing import set_clock_offset
from spamicity.store.model_file import encode_model
from spamicity.store.models import ModelStore
from spamicity.store.site_progress import read_progress
from tests.support.ledgers import command
from tests.support.letters import letter
from tests.support.training import letter_examples, train


@cache
def a_model():
    return train(letter_examples(25, 25))


def retrain(host):
    """As the command, but for the fit itself."""
    with site_ledger(host.settings) as ledger:
        card = replace(a_model().card, ledger_position=ledger.position())
    return activate(host.settings, keep(host.settings, replace(a_model(), card=card)))


def report(host, number):
    teach(host.settings, "spam", letter("ham", 1000 + number))


def store(host):
    return ModelStore(host.state_dir)


def serving(*hosts):
    """The one name and number of corrections that they all have."""
    (state,) = {(card.name, card.feedback) for card in (store(host).active_card() for host in hosts)}
    return state


def settle(*hosts, kinds=(StatementsExchange, ModelsExchange)):
    for host in (*hosts, *hosts[:-1]):
        host.exchange(*kinds)


def alone(host):
    """Returns what joins it again."""
    url = host.settings.site.database.url
    host.configure(site={"database": "off"})
    return lambda: host.configure(site={"database": url})


@pytest.fixture
def pair(new_host):
    hosts = new_host("one"), new_host("two")
    settle(*hosts)
    return hosts


def test_every_host_walks_the_sites_history(pair, new_host):
    one, two = pair
    first = retrain(one)
    settle(one, two)
    second = retrain(two)
    assert (first[:9], second[:9]) == ("ngrams-1-", "ngrams-2-")
    settle(two, one, three := new_host("three"))
    assert serving(one, two, three) == (second, 0)
    assert store(one).file_of(second) == store(two).file_of(second)

    assert "will follow once the site can be reached" in command(three, "rollback")
    assert ModelsExchange(three.settings).backlog() == 1
    settle(three, one, two)
    assert serving(one, two, three) == (first, 0)
    assert ModelsExchange(three.settings).backlog() == 0
    assert f"The site's model is {first}, chosen on three" in command(one, "models")
    assert "no previous model" in command(two, "rollback", status=2)

    for given, name in (("ngrams-2", second), ("starter", "starter")):
        command(one, "models", "activate", given)
        settle(one, two)
        assert serving(one, two) == (name, 0)


def test_the_first_host_gives_its_models_and_a_later_one_keeps_its_own(new_host):
    empty, one, two = map(new_host, ("empty", "one", "two"))
    for host in (one, two):
        join = alone(host)
        report(host, 0)
        assert retrain(host) == "ngrams-1"
        report(host, 1)
        assert retrain(host) == "ngrams-2"
        join()
    report(one, 2)
    two.configure(training={"keep_models": 1})
    own = store(two).file_of("ngrams-2")
    settle(empty, one)
    two.exchange(ModelsExchange)
    first, second = store(one).history()
    assert serving(empty, one) == (second, 1)
    assert store(two).history() == [first, second] == store(one).names()
    assert store(two).file_of("ngrams-2") == own
    assert command(two, "models").count("this host only") == 2

    roll_back(empty.settings)
    settle(empty, one)
    assert serving(empty, one) == (first, 1)
    theirs = activate(two.settings, "ngrams-2")
    settle(two, one, kinds=[ModelsExchange])
    assert store(one).history() == [first, theirs]
    assert theirs not in (second, "ngrams-2")


def test_a_host_that_trained_while_it_was_away_does_not_displace_the_sites_model(pair):
    one, two = pair
    name = retrain(one)
    settle(one, two)
    join = alone(two)
    report(two, 0)
    assert serving(two) == (name, 1)
    assert retrain(two) == "ngrams-2"
    report(two, 1)
    assert (roll_back(two.settings), serving(two)) == (name, (name, 1))
    activate(two.settings, "ngrams-2")
    join()
    settle(two, one)
    assert serving(one, two) == (name, 2)
    assert "ngrams-2" in store(two).names()


def test_when_both_sides_of_a_partition_train_the_later_wins_whatever_their_clocks(pair, monkeypatch):
    one, two = pair
    real = time.time_ns
    with monkeypatch.context() as ahead:
        ahead.setattr(time, "time_ns", lambda: real() + 3600 * 10**9)
        with site_ledger(one.settings) as ledger:
            set_clock_offset(ledger, -3600 * 10**9)
        earlier = retrain(one)
    later = retrain(two)
    settle(two, one, kinds=[ModelsExchange])
    assert store(one).history() == store(two).history() == [earlier, later]
    assert "several models start with ngrams-1" in command(one, "models", "activate", "ngrams-1", status=2)


def test_a_model_is_corrected_by_just_the_reports_that_it_did_not_learn(pair, new_host):
    one, two = pair
    report(one, 0)  # learned, and reaches two before the model
    settle(one, two)
    report(two, 1)  # in the database, where the trainer has not seen it
    two.exchange(StatementsExchange)
    report(two, 2)  # unsent
    report(one, 3)  # learned, and reaches two after the model
    name = retrain(one)
    settle(one, two, kinds=[ModelsExchange])
    assert (serving(one), serving(two)) == ((name, 0), (name, 2))
    three = new_host("three")
    three.exchange(ModelsExchange)
    settle(one, two, three)
    assert serving(one, two, three) == (name, 2)


def test_reports_from_before_those_listed_count_as_learned(pair, monkeypatch):
    one, two = pair
    monkeypatch.setattr(model_reports, "MOST_LISTED", 2)
    for number in range(4):
        report(one, number)
    name = retrain(one)
    report(one, 4)
    settle(one, two)
    assert len(store(two).learned(name).keys) == 2
    assert serving(one, two) == (name, 1)


def test_rollback_leaves_later_reports_with_the_later_model_on_every_host(pair, new_host):
    one, two = pair
    first = retrain(one)
    report(one, 0)
    settle(one, two)
    second = retrain(one)
    report(one, 1)  # reaches two while that still serves the first
    settle(one, two, three := new_host("three"))
    assert serving(one, two, three) == (second, 1)
    roll_back(three.settings)
    assert serving(three) == (first, 1)
    report(three, 2)
    settle(three, one, two)
    assert serving(one, two, three) == (first, 2)


def test_a_switch_does_not_wait_for_many_corrections(pair, monkeypatch):
    one, two = pair
    first = retrain(one)
    report(one, 0)
    retrain(one)
    settle(one, two)
    roll_back(one.settings)
    one.exchange(ModelsExchange)
    announced = []
    monkeypatch.setattr(activation, "_FEW_REPORTS", 0)
    monkeypatch.setattr("spamicity.learning.site_models.tell_engine", lambda _: announced.append(serving(two)))
    two.exchange(ModelsExchange)
    assert (announced, serving(two)) == ([(first, 0)], (first, 1))


def test_a_host_follows_the_site_while_it_cannot_write_to_the_database(pair, postgres, database):
    one, two = pair
    own, theirs = retrain(two), retrain(one)
    one.exchange(ModelsExchange)
    with postgres.connect(database) as server:
        server.execute("ALTER TABLE model ADD CONSTRAINT is_full CHECK (false) NOT VALID")
        with pytest.raises(psycopg.Error, match="is_full"):
            two.exchange(ModelsExchange)
        assert (serving(two), ModelsExchange(two.settings).backlog()) == ((theirs, 0), 1)
        server.execute("ALTER TABLE model DROP CONSTRAINT is_full")
    settle(two, one, kinds=[ModelsExchange])
    assert store(one).history() == [own, theirs]


def test_rollback_spreads_when_ledgers_are_damaged(pair):
    one, two = pair
    first, _ = retrain(one), retrain(one)
    settle(one, two)
    for host in pair:
        (host.state_dir / "ledger.db").write_bytes(b"not a ledger" * 1000)
    roll_back(one.settings)
    settle(one, two, kinds=[ModelsExchange])
    assert serving(one, two) == (first, 0)


def newer_format(file, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(model_frame, "VERSION", model_frame.VERSION + 1)
        return encode_model(a_model())


@pytest.mark.parametrize(
    ("column", "spoil", "cause"),
    [
        ("file", lambda file, _: file[:-40] + bytes(40), "its checksum is wrong"),
        ("file", newer_format, "upgrade spamicity"),
        ("file", lambda *_: encode_model(a_model()), "it holds another model"),
        ("learned_reports", lambda content, _: content[8:], "the list of reports"),
    ],
)
def test_an_unsound_model_leaves_the_old_one_serving(pair, postgres, database, monkeypatch, column, spoil, cause):
    one, two = pair
    first = retrain(one)
    settle(one, two)
    second = retrain(one)
    one.exchange(ModelsExchange)
    with postgres.connect(database) as server:
        ((sound,),) = server.execute(f"SELECT {column} FROM model WHERE name = %s", (second,))
        server.execute(f"UPDATE model SET {column} = %s WHERE name = %s", (spoil(sound, monkeypatch), second))
        server.execute("INSERT INTO model_act VALUES (1 ::bigint << 61, 'one', '../ledger', 0, false)")
    loop = Loop({"models": ModelsExchange}, two.settings)
    loop.turn()
    loop._database.close()
    progress = read_progress(two.state_dir)["models"]
    assert cause in progress.problem
    assert progress.contact
    assert cause in command(two, "models")
    report(two, 0)
    assert serving(two) == (first, 1)

    assert roll_back(two.settings) == first
    third = retrain(two)
    settle(two, one, kinds=[ModelsExchange])
    assert store(one).history() == store(two).history() == [first, third]


def test_a_damaged_copy_is_fetched_again(pair):
    one, two = pair
    first, _ = retrain(one), retrain(one)
    settle(one, two)
    (store(two).directory / f"{first}.model").write_bytes(b"torn")
    roll_back(one.settings)
    settle(one, two)
    assert store(two).file_of(first) == store(one).file_of(first)
    assert serving(one, two) == (first, 0)


def test_a_restored_database_and_a_restored_host_catch_up(pair, postgres, database, new_host):
    one, two = pair
    first = retrain(one)
    settle(one, two)
    dump, backup = postgres.dump(database), shutil.copytree(one.state_dir, one.folder / "backup")
    second = retrain(one)
    settle(one, two)
    postgres.restore(database, dump)
    shutil.rmtree(one.state_dir)
    backup.rename(one.state_dir)
    settle(one, two, three := new_host("three"))
    assert store(one).history() == store(three).history() == [first, second]


def test_hosts_agree_after_any_acts_and_the_database_stays_bounded(new_host, postgres, database, monkeypatch):
    monkeypatch.setattr(site_models, "KEPT_MODELS", 3)
    for module in (site_models, model_acts):
        monkeypatch.setattr(module, "MOST_ACTS", 8)
    hosts = [new_host(name, training={"keep_models": count}) for name, count in (("a", 1), ("b", 2), ("c", 10))]
    settle(*hosts, kinds=[ModelsExchange])
    rng = random.Random(26)
    for _ in range(14):
        host = rng.choice(hosts)
        if rng.random() < 0.4:
            host.exchange(ModelsExchange)
        names = store(host).names()
        last = activate(host.settings, rng.choice(names)) if names and rng.random() < 0.3 else retrain(host)
    settle(*hosts, kinds=[ModelsExchange])
    assert serving(*hosts) == (last, 0)
    assert len({tuple(store(host).history()[-2:]) for host in hosts}) == 1
    with postgres.connect(database) as server:
        ((models, acts),) = server.execute("SELECT (SELECT count(*) FROM model), (SELECT count(*) FROM model_act)")
    assert (models, acts) == (3, 8)
    for host in hosts:
        with closing(open_database(host.settings)) as connection:
            assert not ModelsExchange(host.settings).step(connection)
