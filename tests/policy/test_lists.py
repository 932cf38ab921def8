import pickle
from fnmatch import fnmatchcase
from ipaddress import ip_address, ip_network

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spamicity.settings import lists
from spamicity.settings.lists import AddressPatterns, Networks
from tests.support.judging import HAM, SPAM, judged
from tests.support.settings import settings_of


@pytest.mark.parametrize(
    ("entry", "sender", "matches"),
    [
        ("billing@example.com", "prvs=1234abcdef=billing@example.com", True),
        ("billing@example.com", "PRVS=1234ABCDEF=Billing+june@example.com.", True),
        ("billing@example.com", "msprvs1=19876aBcD=billing@example.com", True),
        ("billing@example.com", "btv1==123abc==billing@example.com", True),
        ("billing@example.com", '"billing"@example.com', True),
        ("bill*@example.com", "prvs=1234abcdef=billing@example.com", True),
        ("prvs=*@example.com", "prvs=1234abcdef=billing@example.com", True),
        ("billing@example.com", "prvs=1234abcdef=billing@example.net", False),
        ("billing@example.com", "other=1234abcdef=billing@example.com", False),
        ("@xn--bcher-kva.example", "x@bücher.example", True),
        ("@bücher.example", "x@XN--BCHER-KVA.example", True),
        ("x@BÜCHER.example", "x@bu\u0308cher.example", True),
        ("*@*.xn--p1ai", "x@почта.рф", True),
        ("*@*.рф", "x@xn--80a1acny.xn--p1ai", True),
        ("@उदाहरण.example", "x@xn--p1b6ci4b4b3a.example", True),
        ("@straße.example", "x@xn--strae-oqa.example", True),
        ("@strasse.example", "x@straße.example", False),
        ("@bucher.example", "x@bücher.example", False),
        ("@example.com", "x@xn--example-.com", False),
        ("@example.com", "x@xn--ü.\udcff" + "é" * 5000, False),
        ("*@*", "", False),
    ],
)
def test_an_entry_matches_each_spelling_of_an_address_and_no_other(entry, sender, matches):
    assert judged(HAM, sender=sender, deny={"senders": entry}).action == ("reject" if matches else "accept")
    assert judged(SPAM, recipients=[sender], allow={"recipients": entry}).action == ("accept" if matches else "tag")


def test_a_verified_sender_cannot_be_forged_in_the_envelope():
    listed = {"allow": {"verified_senders": "@bücher.example"}, "deny": {"senders": "@bulk.example"}}
    assert judged(SPAM, sender="a@bücher.example", **listed).action == "tag"
    proven = judged(SPAM, sender="a@bulk.example", verified="a@xn--bcher-kva.example", **listed)
    assert (proven.action, proven.rule) == ("accept", "allow verified sender *@bücher.example")


_halves = st.text("ab*", min_size=1, max_size=4)


@settings(max_examples=150, deadline=None, database=None)
@given(st.lists(st.builds("{}@{}".format, _halves, _halves), max_size=6), st.text("ab@", max_size=7))
def test_the_index_agrees_with_trying_every_pattern(patterns, address):
    fitting = [pattern for pattern in patterns if fnmatchcase(address, pattern)]
    assert AddressPatterns(patterns).matching([address]) in (fitting or [None])


def test_of_a_long_list_few_patterns_are_tried(monkeypatch):
    forms = ("@d{}.example", "*@*.d{}.example", "news{}-*@example.net", "*-{}-*@example.net", "u{}@*")
    entries = [form.format(number) for number in range(1000) for form in forms]
    patterns, tried = settings_of(policy={"deny": {"senders": entries}}).policy.deny.senders, []
    fits = lists._fits
    monkeypatch.setattr(lists, "_fits", lambda *pair: tried.append(pair) or fits(*pair))
    assert patterns.matching(["news@example.net"]) is None
    assert patterns.matching(["news999-june@example.net"]) == "news999-*@example.net"
    assert len(tried) == 1
    assert pickle.loads(pickle.dumps(patterns)).matching(["u7@a.example"]) == "u7@*"


@pytest.mark.parametrize(
    ("address", "network"),
    [("192.0.2.7", "192.0.2.7/32"), ("192.0.2.8", "192.0.2.0/24"), ("10.0.0.1", "0.0.0.0/0"), ("::192.0.2.7", "None")],
)
def test_the_narrowest_network_is_named(address, network):
    networks = Networks(map(ip_network, ["0.0.0.0/0", "192.0.2.0/24", "192.0.2.7", "2001:db8::/32"]))
    assert str(networks.holding(ip_address(address))) == network
