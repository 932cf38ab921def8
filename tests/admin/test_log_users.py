"""Finding and counting the log's mail by user, and with a fault in the settings."""

import pytest

from spamicity.errors import SpamicityError
from spamicity.policy.log_users import with_aliases
from spamicity.settings.load import load_despite_faults
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.search import search
from tests.support.settings import settings_of
from tests.support.verdicts import logged_queue_ids, make_entry, write_log

ALIASES = {
    "info@example.net": "ann@example.net",
    "hello@example.net": "info@example.net",
    "@old.example": "@example.net",
    "@ann.example": "ann@example.net",
    "bob@ann.example": "bob@example.net",
}
HERS = ["Ann@example.net", "ann+news@example.net", "hello@example.net", "info@old.example", "any@ann.example"]
OTHERS = ["joann@example.net", "bob@old.example", "bob@ann.example", "bob+x@ann.example"]


@pytest.fixture
def logged(site):
    site.configure(policy={"aliases": ALIASES})
    site.state_dir.mkdir()
    write_log(site.state_dir, [make_entry(address, recipients=[address]) for address in HERS + OTHERS])
    return site


def test_a_recipient_is_found_under_all_her_addresses(logged):
    def found(address):
        query = with_aliases(Query(recipient=address), settings_of(policy={"aliases": ALIASES}).policy)
        return [each.entry.queue_id for each in search(logged.state_dir, query)]

    assert found("ann@example.net") == found("<INFO@example.net>") == HERS
    assert found("bob@example.net") == OTHERS[1:]
    assert found("ann+news@example.net") == ["ann+news@example.net"]
    assert found("joann@exam") == ["joann@example.net"]
    assert [each["queue_id"] for each in logged.json("log", "--recipient", "ann@example.net")] == HERS


def test_a_summary_counts_each_mail_once_for_a_user_or_a_domain(logged):
    write_log(logged.state_dir, [make_entry(recipients=HERS[:3], action="reject")])
    ann, bob, _ = logged.json("log", "--summary", "--by", "user")[0]["groups"]
    assert (ann["name"], ann["total"], ann["actions"], bob["total"]) == (
        "ann@example.net",
        6,
        {"tag": 5, "reject": 1},
        3,
    )
    lines = logged.run("log", "--summary", "--by", "domain").stdout.splitlines()
    assert lines[3].split() == ["5", "0", "5", "4", "0", "1", "example.net"]
    assert "needs --summary" in logged.error("log", "--by", "user")


def test_text_is_found_whatever_its_accents_and_so_are_bounces(tmp_path):
    subjects = {"A": "Café", "B": "CAFE\u0301 noir", "C": "cafe", "D": "cake"}
    write_log(tmp_path, [make_entry(name, subject=subject) for name, subject in subjects.items()])
    write_log(tmp_path, [make_entry("BOUNCE", sender=""), make_entry("API", sender="", origin="http")])
    assert logged_queue_ids(tmp_path, text="cafe") == logged_queue_ids(tmp_path, text="CAFÉ") == ["A", "B", "C"]
    assert logged_queue_ids(tmp_path, text="<>") == ["BOUNCE"]
    assert logged_queue_ids(tmp_path, mail_only=True) == [*subjects, "BOUNCE"]


@pytest.mark.parametrize(
    "fault",
    ["polcy:\n  observe: true", "http:\n  listen: 7d", "senders:\n  verify: [true", "log:\n\tmax_age: 1d", "oops"],
)
def test_a_fault_elsewhere_stops_neither_log_nor_release_nor_status(logged, fault):
    logged.configure(engine={"device": "none"})
    logged.config.write_text(f"{fault}\n{logged.config.read_text()}")
    done = logged.run("log", "--recipient", "ann@example.net")
    assert len(done.stdout.splitlines()) == len(HERS) and "going on without a setting" in done.stderr
    assert "cannot find the mail" in logged.run("release", "0A1B2C3D4E", status=2).stderr
    assert "spamicity.yaml, line" in logged.status()["problems"][0]


@pytest.mark.parametrize(
    "text",
    [
        "state_dri: /srv/state",
        "log:\n  max_age: 1d\n  state_dir: /srv/state",
        "state_dir: [",
        "kept:\n  relase_to: 127.0.0.1:2525",
        "kpet:\n  release_to: 127.0.0.1:2525",
        "kept.release_to: 127.0.0.1:2525",
    ],
)
def test_a_fault_in_what_the_command_needs_is_still_an_error(tmp_path, text):
    (tmp_path / "settings").write_text(text)
    with pytest.raises(SpamicityError, match="line"):
        load_despite_faults(tmp_path / "settings", ["kept.release_to"])


def test_the_rest_of_a_section_is_kept(tmp_path):
    (tmp_path / "settings").write_text("kept:\n  max_age: soon\n  release_to: 127.0.0.1:2525\n")
    settings = load_despite_faults(tmp_path / "settings", ["kept.release_to"])
    assert (settings.kept.release_to.port, list(settings.faults)) == (2525, ["kept.max_age"])
