"""`allow` and `deny`, judged as any process but the engine judges."""

import json
import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from spamicity.learning import added_entries
from spamicity.model.score import Score
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import judge
from spamicity.policy.thresholds import thresholds
from spamicity.settings.load import load_settings
from spamicity.store.ledger import list_changes
from spamicity.store.ledger.connection import open_ledger
from tests.support.judging import BLATANT, CARD, HAM
from tests.support.ledgers import command

ANN, CY, BOB = "ann@example.net", "cy@example.net", "bob@bulk.example"


@pytest.fixture(autouse=True)
def under_sudo(monkeypatch):
    monkeypatch.setenv("SUDO_USER", "maria")


@pytest.fixture
def later(monkeypatch):
    now = time.time
    return lambda seconds: monkeypatch.setattr(time, "time", lambda: now() + seconds)


def judged(site, log_odds=HAM, to=ANN, policy=None, **envelope):
    policy = policy or load_settings(site.config).policy
    return judge(Score(log_odds), Envelope(recipients=to.split(), **envelope), CARD, thresholds(CARD, policy), policy)


def shown(site, name, *options):
    return [json.loads(line) for line in command(site, name, "--json", *options).splitlines()]


@pytest.mark.parametrize(
    ("given", "envelope", "rule"),
    [
        ("Bob <Bob@Bulk.Example>", {"sender": "bob+x@bulk.example"}, f"sender {BOB}"),
        ("bulk.example", {"sender": "x@esp.example", "authors": [BOB]}, "from *@bulk.example"),
        ("*.example", {"sender": "SRS0=x1Fq=7K=bulk.example=bob@example.org"}, "sender *@*.example"),
        ("bücher.example", {"sender": "a@xn--bcher-kva.example"}, "sender *@bücher.example"),
        ("192.0.2.7/24", {"client": "::ffff:192.0.2.9"}, "client 192.0.2.0/24"),
        ("192.0.2.1-192.0.2.3", {"client": "192.0.2.3"}, "client 192.0.2.2/31"),
        ("2001:DB8::1", {"client": "IPv6:2001:db8::1"}, "client 2001:db8::1/128"),
    ],
)
def test_denying_and_removing(site, given, envelope, rule):
    command(site, "deny", given)
    assert (judged(site, **envelope).action, judged(site, **envelope).rule) == (
        "reject",
        f"deny {rule} (added by maria)",
    )
    assert judged(site, sender="other@example.org", client="198.51.100.1").action == "accept"
    command(site, "deny", "--remove", given)
    assert judged(site, **envelope).action == "accept"
    assert not shown(site, "deny") and not load_settings(site.config).policy.reads_authors


def test_the_list_says_who_added_an_entry_and_when(site):
    before = time.time()
    (added,) = shown(site, "deny", BOB, "--for", "2h", "--recipient", ANN)
    assert shown(site, "deny") == shown(site, "deny", "--recipient", ANN) == [added]
    assert before <= added.pop("added") <= time.time() and before <= added.pop("until") - 7200 <= time.time()
    who = {"by": "maria", "host": socket.gethostname()}
    assert added == {"list": "deny", "entry": BOB, "recipient": ANN, "matches": "sender or from", **who}
    assert command(site, "deny").splitlines()[1].split()[:2] == [BOB, ANN]
    assert shown(site, "allow") == shown(site, "deny", "--recipient", CY) == []


def test_allow_takes_the_safest_form_and_keeps_it(site):
    def allowed():
        forms = ({"sender": BOB}, {"verified_from": BOB}, {"authors": [BOB]})
        return [judged(site, BLATANT, **form).verdict == "ham" for form in forms]

    assert "envelope sender, which anyone can forge" in command(site, "allow", BOB)
    assert allowed() == [True, False, False]
    site.configure(senders={"verify": True})
    assert allowed() == [True, False, False] and "again" in command(site, "allow")
    assert "verified sender" in command(site, "allow", BOB)
    assert allowed() == [False, True, False]
    site.configure(senders={"verify": False, "trusted_results": [{"id": "mx.example", "methods": ["dkim"]}]})
    assert shown(site, "allow", BOB)[0]["matches"] == "verified sender"
    site.configure(senders={"trusted_results": []})
    assert not allowed()[0] and "match nothing" in command(site, "allow")
    assert "`spamicity allow` made for a verified sender does nothing" in command(site, "settings")


def test_an_entry_expires_with_no_command_run_and_uncovers_the_one_before(site, later):
    command(site, "deny", BOB)
    assert "counts again" in command(site, "allow", BOB, "--for", "1h")
    command(site, "deny", "192.0.2.7", "--for", "2h")
    policy = load_settings(site.config).policy
    for seconds, expected in ((0, "accept reject"), (3700, "reject reject"), (7300, "reject accept")):
        later(seconds)
        mails = ({"sender": BOB}, {"client": "192.0.2.7"})
        assert [judged(site, policy=policy, **mail).action for mail in mails] == expected.split()
    assert (shown(site, "allow"), [each["entry"] for each in shown(site, "deny")]) == ([], [BOB])


def test_an_entry_moves_between_the_lists(site):
    command(site, "allow", BOB)
    assert "no longer in the allow list" in command(site, "deny", BOB)
    assert judged(site, sender=BOB).action == "reject"
    command(site, "deny", BOB, "--remove")
    assert judged(site, BLATANT, sender=BOB).action == "tag"


def test_a_change_counts_though_the_clock_has_gone_back(site, monkeypatch):
    command(site, "deny", BOB)
    monkeypatch.setattr(time, "time_ns", lambda: 1)
    command(site, "deny", BOB, "--remove")
    assert not shown(site, "deny")


def test_a_users_entries_follow_her_aliases_and_come_before_her_domains_and_the_sites(site):
    site.configure(policy={"aliases": {"sales@example.net": ANN}, "recipients": {ANN: {"tag_above": "never"}}})
    command(site, "allow", BOB)
    command(site, "deny", BOB, "--recipient", "@example.net")
    assert f"for {ANN}" in command(site, "allow", BOB, "--recipient", "Sales+x@Example.net")
    expected = {"ann+y@example.net": "accept", "sales@example.net": "accept", CY: "reject", "di@example.org": "accept"}
    assert {to: judged(site, to=to, sender=BOB).action for to in expected} == expected
    assert judged(site, to=f"{ANN} {CY}", sender=BOB).action == "accept"
    assert judged(site, to="postmaster@example.net", sender=BOB).action == "tag"
    assert judged(site, BLATANT, sender="other@example.org").action == "accept"
    site.configure(policy={"aliases": {ANN: "anne@example.net"}})
    assert command(site, "allow", "--recipient", "anne@example.net").count(BOB) == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *((["deny", entry], "nearly all mail") for entry in ("*", "*@*", "@*", "*.*", "*e*@*", "0.0.0.0/0", "::/0")),
        (["allow", "*"], "nearly all mail"),
        *((["deny", entry], "give an address") for entry in ("", "spammer", "lists/denied.txt")),
        (["deny", "192.0.2"], "whole IP address"),
        (["deny", "192.0.2.300"], "expected an IP address"),
        (["deny", "a@x.example b@x.example"], "one address"),
        (["deny", "a\nb@x.example"], "expected user@example.org"),
        (["deny", "\udcff@x.example"], "expected user@example.org"),
        (["deny", f"!{BOB}"], "an exception belongs"),
        (["deny", BOB, "--for", "7"], "with its unit"),
        (["deny", BOB, "--for", "1d", "--remove"], "no --for"),
        (["deny", "--remove"], "needs an entry"),
        (["deny", BOB, "--remove"], "removed from the settings file"),
        *((["deny", BOB, "--recipient", name], "expected user@example.org") for name in ("", "ann", "a*@example.net")),
    ],
)
def test_bad_input_changes_nothing(site, words, cause):
    assert cause in command(site, *words, status=2)
    assert not shown(site, words[0])


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (["deny", "x@partner.example"], "`allow sender *@partner.example` is still allowed"),
        (["deny", "example.net"], "example.net is your own domain"),
        (["allow", "example.net"], "spam often gives"),
        (["deny", "*.com"], "whole top-level domain"),
        (["deny", "127.0.0.1"], "your own machines"),
        (["deny", "192.0.2.0/24"], "senders.relays"),
        (["deny", BOB, "--recipient", "cy"], "while policy.dry_run is set"),
        (["deny", "x@partner.example", "--recipient", ANN], ""),
        (["deny", "gone@example.net"], ""),
    ],
)
def test_warnings(site, words, warning):
    policy = {
        "allow": {"senders": "@partner.example"},
        "user_domain": "example.net",
        "recipients": {CY: {"dry_run": True}},
    }
    site.configure(policy=policy, senders={"relays": "192.0.2.25"})
    output = command(site, *words)
    assert warning in output and output.count("Warning") == bool(warning)


def test_a_backup_brings_its_entries_back_and_no_id_is_used_again(site):
    command(site, "deny", BOB)
    before = shown(site, "deny")
    command(site, "ledger", "backup", site.folder / "backup")
    command(site, "deny", BOB, "--remove")
    command(site, "deny", "192.0.2.7")
    command(site, "ledger", "restore", site.folder / "backup")
    assert [judged(site, sender=BOB).action, judged(site, client="192.0.2.7").action] == ["reject", "accept"]
    assert shown(site, "deny") == before
    command(site, "allow", CY)
    with open_ledger(site.state_dir / "ledger.db") as ledger:
        assert ledger.execute("SELECT id FROM list_change ORDER BY id").fetchall() == [(1,), (4,)]


def test_erasing_a_user_leaves_no_trace_of_her_entries_and_no_way_back(site):
    for user in (ANN, CY):
        command(site, "deny", BOB, "--recipient", user)
    with open_ledger(site.state_dir / "ledger.db") as ledger:
        rows = list_changes.changes(ledger)
    command(site, "ledger", "erase", "--user", ANN)
    assert [judged(site, to=user, sender=BOB).action for user in (ANN, CY)] == ["accept", "reject"]
    assert not any(ANN.encode() in path.read_bytes() for path in site.state_dir.iterdir() if path.is_file())
    with open_ledger(site.state_dir / "ledger.db") as ledger:
        for row in rows:
            list_changes.store(ledger, row)
        assert list_changes.changes(ledger) == rows[1:]
    command(site, "deny", BOB, "--recipient", ANN)
    assert judged(site, sender=BOB).action == "reject"


def test_rows_give_the_same_lists_in_any_order_and_twice(site):
    chance, policy, results = random.Random(1), load_settings(site.config).policy, []
    keys = [(allows, said_at, host) for allows in (True, False) for said_at in (1, 2, 3) for host in ("mx1", "mx2")]
    rows = [
        list_changes.Change("", f"{name}@x.example", allows, chance.choice(["", "sender"]), None, "root", said_at, host)
        for name in "abcd"
        for allows, said_at, host in chance.sample(keys, 8)
    ]
    for number in range(3):
        with open_ledger(site.folder / f"{number}.db") as ledger, ledger.transaction():
            for row in chance.sample(rows * 2, 2 * len(rows)):
                list_changes.store(ledger, row)
            assert len(list_changes.changes(ledger)) == len(rows)
            results.append(added_entries.standing(list_changes.changes(ledger), policy, 0))
    assert results[0] and results[0] == results[1] == results[2]


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: b"", lambda data: data.replace(b"bob", b"rob")]
)
def test_while_the_entries_are_unreadable_nothing_is_withheld(site, damage):
    site.configure(policy={"deny": {"senders": "@bulk.example"}, "quarantine_above": 0.9})
    command(site, "allow", BOB)
    path = site.state_dir / "lists"
    path.write_bytes(damage(path.read_bytes()))
    assert judged(site, sender=BOB).action == judged(site, BLATANT).action == "tag"
    assert "no mail is refused or held" in command(site, "settings")
    assert "made again" in command(site, "allow")
    assert [judged(site, sender=BOB).action, judged(site, BLATANT).action] == ["accept", "quarantine"]


def test_a_change_that_cannot_be_published_is_not_recorded(site, monkeypatch):
    def full_disk(path, content):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(added_entries, "write_atomically", full_disk)
        assert "No space" in command(site, "deny", BOB, status=2)
    assert not shown(site, "deny")


def test_commands_at_the_same_time_lose_no_entry(site):
    senders = [f"{number}@bulk.example" for number in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda sender: site.run("deny", sender), senders))
    assert {judged(site, sender=sender).action for sender in senders} == {"reject"}
