"""`deny.from`, and deny lists behind SRS."""

import pytest

from tests.support.judging import BLATANT, HAM, judged
from tests.support.settings import settings_of

ANN, BOB = "ann@example.net", "bob@bulk.example"
WRAPPED = [
    "SRS0=x1Fq=7K=bulk.example=bob@fwd.example",
    "srs0+x+/q=7k=BULK.Example=Bob@fwd.example",
    "SRS0-x1Fq=7K=bulk.example=bob+offers@fwd.example",
    '"SRS0=x1Fq=7K=bulk.example=prvs=0123abcd=bob"@fwd.example',
    "prvs=0123abcd=SRS0=x1Fq=7K=bulk.example=bob@fwd.example",
    "SRS1=Ab3d=first.example==x1Fq=7K=bulk.example=bob@fwd.example",
    "srs1-Ab3d=first.example=+x1Fq=7K=bulk.example=bob@fwd.example",
    "SRS0=Ab3d=7L=first.example=SRS0=x1Fq=7K=bulk.example=bob@fwd.example",
    "cy+SRS=x1Fq0=7K=bulk.example=bob@fwd.example",
]


@pytest.mark.parametrize("address", WRAPPED)
def test_only_deny_lists_see_through_srs(address):
    for entry in (BOB, "@bulk.example", "@fwd.example"):
        assert judged(HAM, sender=address, deny={"senders": entry}).action == "reject"
        assert judged(HAM, authors=[address], deny={"from": entry}).action == "reject"
    assert judged(HAM, sender=address, deny={"senders": "other@bulk.example"}).action == "accept"
    allowed = {"senders": [BOB, "@bulk.example"], "verified_senders": BOB}
    assert judged(BLATANT, sender=address, verified=address.lower(), allow=allowed).action == "tag"


@pytest.mark.parametrize(
    ("entries", "action"),
    [
        (["*@*.example", f"!{BOB}"], "reject"),
        (["*@*.example", "!@fwd.example"], "reject"),
        (["@bulk.example", f"!{BOB}"], "accept"),
    ],
)
def test_an_exception_counts_only_for_its_own_address(entries, action):
    assert judged(HAM, sender=WRAPPED[0], deny={"senders": entries}).action == action


@pytest.mark.parametrize("name", ["SRS0=", "SRS0====", "SRS1=a=b=", "SRS0=a=b=c=" * 5000, "+srs" * 5000 + "="])
def test_what_only_looks_like_srs_is_an_ordinary_address(name):
    assert judged(HAM, sender=f"{name}@fwd.example", deny={"senders": BOB}).action == "accept"


def test_from_and_the_envelope_are_separate_lists():
    assert (
        judged(HAM, sender="x@esp.example", authors=["Bob+x@Bulk.example"], deny={"from": BOB}).rule
        == f"deny from {BOB}"
    )
    assert judged(HAM, sender=BOB, authors=["x@esp.example"], deny={"from": BOB}).action == "accept"
    assert judged(HAM, sender="x@esp.example", authors=[BOB], deny={"senders": BOB}).action == "accept"


def test_a_forged_from_gains_nothing():
    friend = "friend@bulk.example"
    lists = {"deny": {"from": ["@bulk.example", f"!{friend}"], "senders": "@esp.example"}, "allow": {"senders": friend}}
    assert judged(HAM, authors=[friend], **lists).action == "accept"
    assert judged(BLATANT, authors=[friend], **lists).action == "tag"
    assert judged(HAM, authors=[friend, BOB], **lists).action == "reject"
    assert judged(HAM, sender="x@esp.example", authors=[friend], **lists).action == "reject"


def test_a_users_lists_come_before_the_sites():
    mail = {"sender": BOB, "authors": [BOB], "recipients": [ANN]}
    assert (
        judged(HAM, **mail, deny={"from": BOB}, policy={"recipients": {ANN: {"allow": {"senders": BOB}}}}).verdict
        == "ham"
    )
    denied = judged(HAM, **mail, allow={"senders": BOB}, policy={"recipients": {ANN: {"deny": {"from": BOB}}}})
    assert (denied.action, denied.rule) == ("reject", f"deny from {BOB} for {ANN}")


def test_from_is_read_only_where_a_list_needs_it():
    assert not settings_of(policy={"deny": {"senders": BOB}}).policy.reads_authors
    assert settings_of(policy={"deny": {"from": BOB}}).policy.reads_authors
    assert settings_of(policy={"recipients": {ANN: {"deny": {"from": BOB}}}}).policy.reads_authors
