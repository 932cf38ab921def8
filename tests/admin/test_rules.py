"""Rules with conditions in the running filter and in the commands."""

import json

import pytest

from spamicity.admin.main import main
from tests.support.files import with_files, zipped
from tests.support.letters import letter, write_letters
from tests.support.milter_client import through_milter
from tests.support.site import wait_for

RULES = {
    "programs": {
        "when": {"part": "file-name", "matches": r"(?i)\.exe$"},
        "unless": {"sender": "@vendor.example"},
        "action": "reject",
    },
    "bulk": {"when": {"header": "X-Mailer", "matches": "^BulkTool"}, "points": 30},
}
PROGRAM = with_files(("invoice.zip", zipped({"Invoice.EXE": b"x"})))
BULK = letter("ham", 1, headers=["X-Mailer: BulkTool 2"])


@pytest.fixture
def ask(capsys):
    def run(site, *words):
        assert main([*map(str, words), "--config", str(site.config)]) == 0
        return capsys.readouterr().out

    return run


def test_at_the_milter_after_a_reload_and_after_readers_are_killed(trained):
    def send(message, **envelope):
        return through_milter(trained.milter_port, message, **envelope)

    trained.start()
    assert send(PROGRAM).outcome == "accept"
    trained.reload(policy={"rules": RULES})
    assert send(PROGRAM, queue_id="AAAA").outcome.startswith("550")
    assert send(PROGRAM, sender="al@vendor.example").outcome == "accept"
    for reader in trained.processes("reader_process"):
        reader.kill()
    wait_for(lambda: trained.log().count("starting another") >= 2, "the engine to notice")
    assert send(PROGRAM).outcome.startswith("550")
    assert "rule-bulk" in send(BULK).added["X-Spam-Status"]
    entry = wait_for(lambda: trained.json("log", "--signal", "rule-programs", "--queue-id", "AAAA"), "the entry")[0]
    assert (entry["action"], entry["rule"]) == ("reject", "rule-programs")
    assert trained.check(BULK)["log_odds"] == pytest.approx(trained.json("explain", "-", stdin=BULK)[0]["log_odds"])


def test_explain_evaluate_and_signals_show_them(trained, ask):
    ham, spam = (write_letters(trained.folder / f"new-{label}", label, [1, 2, 3]) for label in ("ham", "spam"))
    (ham / "bulk.eml").write_bytes(BULK)
    (spam / "program.eml").write_bytes(PROGRAM)
    trained.configure(policy={"rules": {**RULES, "idle": {"text": "quince", "points": 0}}})

    explained = ask(trained, "explain", spam / "program.eml")
    assert "action=reject" in explained
    assert "<rule-programs>" in explained
    fields = json.loads(ask(trained, "explain", "--json", ham / "bulk.eml"))
    assert fields["signals"]["rule-bulk"] == 30
    assert not any(name.startswith("#") for name in fields["signals"])

    found = json.loads(ask(trained, "evaluate", "--json", "--ham", ham, "--spam", spam))
    counts = {name: (rule["ham"], rule["spam"], rule["needs_session"]) for name, rule in found["rules"].items()}
    assert counts == {"rule-programs": (0, 1, True), "rule-bulk": (1, 0, False), "rule-idle": (0, 0, False)}
    assert found["tag"]["ham_lost"] == 1
    table = ask(trained, "evaluate", "--ham", ham, "--spam", spam)
    assert ["rule-bulk", "1", "25.0%", "0", "0.0%", "+30", "points"] in [line.split() for line in table.splitlines()]
    assert f"Ham that rule-bulk meets, 1 of 1:\n  {ham / 'bulk.eml'}" in table
    assert 'and not (the sender is "*@vendor.example"): reject' in ask(trained, "signals", "rule-programs")


@pytest.mark.parametrize("user", [[], ["--user", "ann@example.net"]], ids=["administrator", "user"])
def test_a_report_outweighs_a_rules_points(trained, ask, user):
    def verdict():
        return json.loads(ask(trained, "check", "--json", "--recipient", "ann@example.net", path))["verdict"]

    (path := trained.folder / "bulk.eml").write_bytes(BULK)
    trained.configure(policy={"rules": RULES})
    assert verdict() == "spam"
    ask(trained, "learn", "--ham", path, *user)
    assert verdict() == "ham"
