"""Rules, recipients' settings, `settings` and `signals`, through the real commands and the engine."""

import json
from contextlib import closing
from dataclasses import replace

import pytest
import yaml

from spamicity.admin.main import main
from spamicity.policy.envelope import Envelope
from spamicity.protocol.client import EngineClient
from spamicity.settings.load import load_settings
from tests.support.letters import letter, words, write_letters
from tests.support.site import wait_for

RULES = {"quince": {"text": ["Quince Jam"], "points": 60}}
MAIL = letter("ham", 1, body=f"{words('ham', 1)} and quince jam")


@pytest.fixture
def ask(capsys):
    """Runs a command in this process, and gives what it prints."""

    def run(site, *words, status=0):
        assert main([*map(str, words), "--config", str(site.config)]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_a_rule_applies_on_reload_and_alike_everywhere(trained, ask):
    path, spam = trained.folder / "mail.eml", write_letters(trained.folder / "spam", "spam", [1])
    path.write_bytes(MAIL)
    trained.start("engine")
    with closing(EngineClient(trained.state_dir / "engine.sock", 60)) as engine:
        before = engine.scan(MAIL)
        trained.reload(policy={"rules": RULES, "quarantine_above": "auto", "reject_above": "auto"})
        wait_for(lambda: engine.scan(MAIL).log_odds != before.log_odds, "the rule")
        after = engine.scan(MAIL, Envelope(recipients=["postmaster@example.net"]))
        assert (before.verdict, after.verdict) == ("ham", "spam")
        assert after.log_odds == pytest.approx(before.log_odds + 60)
        assert "tests=rule-quince" in dict(after.headers())["X-Spam-Status"]
        assert "quarantine_above is not below reject_above" in trained.log()
    trained.stop("engine")
    assert json.loads(ask(trained, "check", "--json", path))["log_odds"] == pytest.approx(after.log_odds)
    assert json.loads(ask(trained, "explain", "--json", path))["signals"]["rule-quince"] == 60
    assert f"{path}" in ask(trained, "evaluate", "--ham", path, "--spam", spam)


def test_a_rule_applies_with_a_method_that_rewrites_the_text(site, ask):
    site.configure(policy={"rules": RULES, "signals": {"name-missing": 2}})
    site.train("--method", "words", seeds=range(100, 140))
    (path := site.folder / "mail.eml").write_bytes(MAIL)
    assert json.loads(ask(site, "explain", "--json", path))["signals"] == {"rule-quince": 60, "name-missing": 2}


@pytest.mark.parametrize("command", ["check", "explain"])
def test_judging_as_for_a_recipient(trained, ask, command):
    own = {"aliases": {"sales@example.net": "ann@example.net"}, "recipients": {"ann@example.net": {"tag_above": 0}}}
    trained.configure(policy=own)
    (path := trained.folder / "mail.eml").write_bytes(MAIL)
    for recipient, verdict in (("Sales+x@example.net", "spam"), ("bob@example.net", "ham")):
        assert json.loads(ask(trained, command, "--json", "--recipient", recipient, path))["verdict"] == verdict


def test_the_settings_that_are_printed_read_back_the_same(site, ask):
    (site.folder / "denied").write_text("192.0.2.0/24\n::1\n")
    site.configure(
        milter={"timeout": "1500ms"},
        senders={"dns_lists": ["a.example", {"zone": "b.example", "codes": "127.0.0.2", "points": 2}]},
        ledger={"max_age": "18d"},
        policy={
            "tag_above": 0.9,
            "tag_risk": "0.07%",
            "subject_prefix": "[SPAM]",
            "deny": {"clients": {"file": "denied"}, "senders": "bücher.example"},
            "rules": RULES,
            "aliases": {"team@example.net": "a@example.net, b@example.net"},
            "recipients": {"@example.net": {"dry_run": True, "deny": {"senders": "a@b.example"}}},
        },
    )
    copy = site.folder / "copy.yaml"
    for options in ([], ["--changed"], ["--json"]):
        copy.write_text(ask(site, "settings", *options))
        assert replace(load_settings(copy), source=site.config) == load_settings(site.config)
    assert [ask(site, "settings", name) for name in ("ledger.max_age", "policy.tag_risk")] == ["18d\n", "0.07%\n"]
    own = yaml.safe_load(ask(site, "settings", "policy", "--changed", "--recipient", "a@example.net"))
    assert (own["dry_run"], own["deny"]["senders"]) == (True, ["a@b.example", "*@bücher.example"])
    assert "reject_above" not in own
    assert "no setting policy.tag" in ask(site, "settings", "policy.tag", status=2)


def test_a_number_is_compared_with_what_auto_stands_for(trained, capsys):
    trained.configure(policy={"reject_above": 0.001})
    assert main(["settings", "--config", str(trained.config)]) == 0
    assert "reject_above (0.001) is below tag_above" in capsys.readouterr().err


def test_signals_are_listed_with_the_points_in_force(trained, ask):
    trained.configure(policy={"rules": RULES, "signals": {"html": 2, "spf-fail": 3}})
    (path := trained.folder / "mail.eml").write_bytes(MAIL)
    rows = {row["name"]: row for row in map(json.loads, ask(trained, "signals", "--json").splitlines())}
    assert all(row["meaning"] for row in rows.values())
    assert [rows[name]["source"] for name in ("html", "spf-fail", "dkim-fail")] == ["fixed", "fixed", "prior"]
    for name, points in json.loads(ask(trained, "explain", "--json", path))["signals"].items():
        assert rows[name]["points"] == points
    assert '+60.00  rule     the text has "quince jam"' in ask(trained, "signals", "quince")
