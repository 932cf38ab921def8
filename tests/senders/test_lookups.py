"""The cache, and name servers that fail."""

import time

import pytest

from spamicity.senders.cache import Cache, Kept
from spamicity.settings.address import TcpAddress
from tests.support.name_server import HeldNameServer, NameServer
from tests.support.senders import LISTED, LISTS, RECORDS, findings, mail_from, verifier_at
from tests.support.site import wait_for

MAIL = mail_from("ann@example.org")


@pytest.mark.parametrize(("ttl", "times"), [(300, 1), (0, 3)])
def test_answers_are_kept_for_their_ttl(ttl, times):
    with NameServer(*RECORDS, ttl=ttl) as server:
        verifier = verifier_at(server)
        for number in range(3):
            assert "spf-pass" in findings(verifier, MAIL, sender=f"bounce-{number}@example.org").signals
        assert server.questions().count(("TXT", "example.org")) == times


def test_the_cache_is_bounded_and_forgets_what_has_expired():
    cache, later = Cache(1000), time.monotonic() + 1000
    for number in range(100):
        cache.put(number, Kept(number, later, 100))
    cache.put(99, Kept(99, time.monotonic(), 100))
    assert [number for number in range(100) if cache.get(number)] == list(range(90, 99))


def test_all_look_ups_run_together_and_no_answer_shows_no_signal(name_server, keys):
    signed = keys.rsa.sign(MAIL, "example.org")
    with HeldNameServer(name_server) as held:
        found = findings(verifier_at(held, timeout="300ms", dns_lists=LISTS), signed, LISTED)
        assert (found.signals, found.verified_from) == ([], "")
        assert found.header.count("=temperror") == 4
        names = {"example.org", "_dmarc.example.org", "rsa._domainkey.example.org", "99.113.0.203.bl.test"}
        wait_for(lambda: names <= held.asked, "the questions")


def test_a_dead_server_gives_way_to_the_next(name_server):
    with HeldNameServer(name_server) as dead:
        verifier = verifier_at(dead, timeout="1s")
        verifier.lookups.servers.addresses.append(TcpAddress("127.0.0.1", name_server.port))
        wait_for(lambda: "dmarc-pass" in findings(verifier, MAIL).signals, "the second server")


def test_a_resolver_that_answers_everything_is_not_believed(caplog):
    with NameServer(*RECORDS, otherwise="127.0.0.2") as server:
        assert not findings(verifier_at(server, dns_lists=LISTS), MAIL, LISTED).signals
    assert "ignored" in caplog.text
