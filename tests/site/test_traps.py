"""What one host's traps catch, on the site's other hosts."""

from contextlib import closing

from spamicity.learning import traps
from spamicity.site.exchange import open_database
from spamicity.site.statements import StatementsExchange
from tests.support.ledgers import command
from tests.support.milter_client import through_milter
from tests.support.site import wait_for
from tests.support.trapping import TRAP, catch, caught, checked, copy_of, report

SECTIONS = {"training": {"traps": [TRAP]}, "engine": {"device": "none"}, "policy": {"user_domain": "example.net"}}


def exchange(*hosts):
    for host in hosts:
        host.exchange(StatementsExchange)


def test_a_trap_on_one_host_tags_the_copies_on_another(new_host):
    one, two = (new_host(name, **SECTIONS).start() for name in ("one", "two"))

    def is_tagged():
        return "X-Spam-Flag" in through_milter(two.milter_port, copy_of("loans", 1)).added

    assert not is_tagged()
    assert through_milter(one.milter_port, copy_of("loans"), recipients=[TRAP]).outcome == "discard"
    wait_for(is_tagged, "a tag")


def test_a_word_or_an_erasure_on_any_host_takes_it_back_on_all(new_host):
    one, two = new_host("one", **SECTIONS), new_host("two", **SECTIONS)
    report(two, "ham", copy_of("loans", 1), "ann")
    catch(one, copy_of("loans"), copy_of("pills"))
    exchange(one, two, two, one)
    for host in (one, two):
        assert caught(host) == ["pills"]
        assert [checked(host, copy_of(campaign, 2))["action"] for campaign in ("loans", "pills")] == ["accept", "tag"]
    command(two, "ledger", "erase", "--user", ":traps")
    exchange(two, one)
    assert checked(one, copy_of("pills", 2))["action"] == "accept"


def test_a_flood_on_two_hosts_has_one_share_and_leaves_nothing_in_the_database(new_host, monkeypatch):
    monkeypatch.setattr(traps, "MOST_REPORTS", 10)
    monkeypatch.setattr(traps, "_DROPPED_TOGETHER", 2)
    hosts = [new_host(name, **SECTIONS) for name in ("one", "two")]
    exchange(*hosts)
    for turn in range(10):
        catch(hosts[turn % 2], *(copy_of(f"flood{turn}x{number}") for number in range(6)))
        exchange(*hosts)
    exchange(*hosts, *hosts)
    assert caught(hosts[0]) == caught(hosts[1]) and caught(hosts[0])[0] == "flood9x5"
    assert hosts[0].statements() == hosts[1].statements()
    with closing(open_database(hosts[0].settings)) as database:
        rows, mails = (database.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in ("said", "mail"))
    assert (rows - 1, mails) == (len(caught(hosts[0])),) * 2 and mails <= 10
