"""`spamicity log`, as an administrator runs it."""

import json
import os
import subprocess
import sys
import time
from datetime import UTC, datetime

import pytest

from spamicity.admin.log_times import parse_time
from spamicity.admin.main import main
from spamicity.errors import SpamicityError
from spamicity.settings.site import SiteSettings
from tests.support.verdicts import make_entry, write_log

COMMAND = [sys.executable, "-m", "spamicity", "log"]


@pytest.fixture(autouse=True)
def settings_file(tmp_path, monkeypatch):
    path = tmp_path / "spamicity.yaml"
    path.write_text(f"state_dir: {tmp_path}\n")
    monkeypatch.setenv("SPAMICITY_CONFIG", str(path))


@pytest.fixture
def log(capsys):
    def run(*words, status=0):
        assert main(["log", *words]) == status
        return capsys.readouterr()

    return run


def test_a_queue_id_explains_a_rejection(tmp_path, log):
    write_log(tmp_path, [make_entry("OTHER"), make_entry("WANTED", action="reject", rule="deny sender *@example.org")])
    shown = log("--queue-id", "WANTED").out
    for part in ("reject", "deny sender *@example.org", "0.9981", "claim your prize", "no prescription", "192.0.2.7"):
        assert part in shown
    assert "OTHER" not in shown


@pytest.mark.parametrize(
    "words",
    [
        ["--message-id", "<B@mail.example.org>"],
        ["--sender", "example.com"],
        ["--recipient", "abuse@example.net"],
        ["--verdict", "HAM"],
        ["--action", "accept"],
        ["--would", "reject"],
        ["--text", "agenda"],
        ["--since", "2h", "--until", "30m"],
    ],
)
def test_each_filter_reaches_the_search(tmp_path, log, words):
    now = time.time()
    wanted = make_entry("B", time=now - 3600, sender="news@example.com", recipients=["abuse@example.net"])
    wanted = wanted._replace(verdict="ham", action="accept", would="reject", evidence=["the agenda"])
    write_log(tmp_path, [make_entry("A", time=now - 9000), wanted, make_entry("C")])
    shown = json.loads(log("--json", *words).out)
    assert shown.pop("host") == SiteSettings().host_name
    assert shown | {"identity": None} == {**wanted._asdict(), "id": 2, "recipient_count": 1, "session_signals": []}


def test_only_a_terminal_is_cut_short_and_it_is_told(tmp_path, log, monkeypatch):
    write_log(tmp_path, [make_entry(f"Q{number}") for number in range(4500)])
    assert len(log().out.splitlines()) == 4500
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert len(log("--json").out.splitlines()) == 4500
    assert len(log("--limit", "70").out.splitlines()) == 70
    shown = log()
    assert len(shown.out.splitlines()) == 50
    assert "Q4499: verdict=spam spamicity=0.9981 action=tag" in shown.out
    assert "newest 50" in shown.err
    assert log("--queue-id", "Q7").err == ""


@pytest.mark.parametrize("words", [[], ["--json"], ["--summary"], ["--summary", "--json"], ["--queue-id", "A"]])
def test_text_from_a_mail_stays_text(tmp_path, log, words):
    hostile = "x\nFORGED\r\x1b[2J\x9b\u202e\udcff\0"
    texts = dict.fromkeys(("message_id", "client", "sender", "rule"), hostile)
    write_log(tmp_path, [make_entry("A", recipients=[hostile], evidence=[hostile], **texts)])
    shown = log(*words).out
    assert "FORGED" in shown
    assert all(line.isprintable() and not line.startswith("FORGED") for line in shown.split("\n"))


def test_summary_covers_a_day_unless_told_otherwise(tmp_path, log):
    write_log(tmp_path, [make_entry("OLD", time=time.time() - 200_000), make_entry("CLOSE", log_odds=2.25)])
    shown = log("--summary").out
    for part in ("1 in the last 24 hours", "Volume by hour", "0.9 to 1.0", "<sales@example.org>", "+0.25"):
        assert part in shown
    summary = json.loads(log("--summary", "--json", "--since", "1w").out)
    assert [period["total"] for period in summary["volume"]] == [1, 1]
    assert [entry["queue_id"] for entry in summary["near_misses"]] == ["CLOSE", "OLD"]


def test_nothing_to_show_is_said_and_is_no_error(tmp_path, log):
    shown = log("--json")
    assert shown.out == ""
    assert "does not exist yet" in shown.err
    write_log(tmp_path, [make_entry()])
    assert "no entry matches" in log("--verdict", "ham").err


@pytest.mark.parametrize("words", [["--since", "soon"], ["--since", "1h", "--until", "2h"], ["--limit", "-1"]])
def test_a_bad_option_is_one_line(log, words):
    assert len(log(*words, status=2).err.splitlines()) == 1


def test_follow_prints_into_a_pipe_at_once(tmp_path):
    write_log(tmp_path, [make_entry("BEFORE")])
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with subprocess.Popen([*COMMAND, "--follow", "--json"], stdout=subprocess.PIPE, env=environment) as process:
        try:
            assert json.loads(process.stdout.readline())["queue_id"] == "BEFORE"
            write_log(tmp_path, [make_entry("LIVE")])
            assert json.loads(process.stdout.readline())["queue_id"] == "LIVE"
        finally:
            process.terminate()


def test_a_narrow_terminal_encoding_loses_nothing_and_numpy_stays_out(tmp_path):
    write_log(tmp_path, [make_entry(evidence=["无料"])])
    environment = {**os.environ, "PYTHONIOENCODING": "latin-1", "PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(COMMAND, capture_output=True, env=environment, check=True)
    assert rb"\u65e0\u6599" in done.stdout
    assert b"sqlite3" in done.stderr
    assert b"numpy" not in done.stderr


NOW = datetime(2026, 3, 10, 15, 0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("now", NOW),
        ("2h", datetime(2026, 3, 10, 13, 0)),
        ("1h30m", datetime(2026, 3, 10, 13, 30)),
        ("10 minutes ago", datetime(2026, 3, 10, 14, 50)),
        ("1.5D", datetime(2026, 3, 9, 3, 0)),
        ("yesterday", datetime(2026, 3, 9)),
        ("9:05", datetime(2026, 3, 10, 9, 5)),
        ("2026-03-01", datetime(2026, 3, 1)),
        ("2026-03-01 14:30", datetime(2026, 3, 1, 14, 30)),
        ("2026-03-01T14:30:05Z", datetime(2026, 3, 1, 14, 30, 5, tzinfo=UTC)),
    ],
)
def test_times(text, expected):
    assert parse_time(text, NOW.timestamp()) == expected.timestamp()


def test_until_a_day_includes_that_day():
    assert parse_time("2026-03-01", 0, end_of_day=True) == datetime(2026, 3, 2).timestamp()


@pytest.mark.parametrize("text", ["", "2", "2 months", "25:00", "2026-02-30", "0001-01-01", "-2h"])
def test_an_unreadable_time_is_refused(text):
    with pytest.raises(SpamicityError, match="cannot read the time"):
        parse_time(text, NOW.timestamp())
