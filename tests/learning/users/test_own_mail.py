"""A user's report corrects that user's mail, and no one else's."""

import json
import subprocess
from pathlib import Path
from unittest.mock import Mock

import pytest

from spamicity.compiled.loading import uncompiled
from spamicity.learning import own_mail
from spamicity.learning.reports import teach
from spamicity.model import sketch
from spamicity.policy.own_reports import OwnReports
from spamicity.scan_text import scan_text
from spamicity.settings.load import load_settings
from spamicity.store import inbox
from spamicity.store.ledger.reports import MOST_REPORTS
from spamicity.store.models import ModelStore
from spamicity.store.user_files import MOST_BYTES, ROW
from tests.support.dovecot import bare_config
from tests.support.ledgers import command, labels, listed, put
from tests.support.letters import letter, write_letters
from tests.support.milter_client import through_milter
from tests.support.newsletters import issue
from tests.support.site import wait_for
from tests.support.verdicts import make_entry, write_log

ANN, BEN, CY = (f"{name}@example.net" for name in ("ann", "ben", "cy"))
FORGERS_FIELDS = ["X-Priority: high", "User-Agent: Bulk Blaster Pro", "Organization: Quick Riches Limited Offshore"]


def test_the_newsletter_that_one_junks_and_another_rescues_is_right_for_both_also_after_a_retrain(users):
    before = users.judged(issue(2), CY)
    users.report(ANN, "spam", issue(1))
    users.report(BEN, "ham", issue(1))
    assert users.judged(issue(2), CY) == before
    for _ in ("before a retrain", "after it"):
        assert [users.verdict(issue(number), ANN) for number in (1, 2)] == ["spam", "spam"]
        assert [users.verdict(issue(number, label), BEN) for number, label in ((1, "ham"), (3, "spam"))] == ["ham"] * 2
        assert users.verdict(issue(3, "spam"), CY) == "spam" and users.verdict(letter("ham", 5), ANN) == "ham"
        command(users.site, "retrain")


def test_the_running_engine_follows_the_inbox_and_its_headers_tell_of_no_other_recipient(users):
    def headers(*recipients):
        return through_milter(users.site.milter_port, issue(2), recipients=recipients).added

    users.site.configure(engine={"device": "none"})
    users.site.start()
    unreported = headers(BEN)
    inbox.leave(users.site.state_dir, "spam", issue(1), user="Ann")
    wait_for(lambda: "user-junked" in headers("Ann+news@example.net")["X-Spam-Status"], "the report")
    assert headers(BEN) == headers(BEN, ANN) == unreported


def test_a_rescue_lets_in_neither_a_forged_sender_nor_copied_words(users):
    users.report(ANN, "ham", issue(1, "spam"))
    command(users.site, "retrain")
    assert users.verdict(issue(2, "spam"), ANN) == "ham"
    assert users.verdict(issue(2, "spam", fields=FORGERS_FIELDS), ANN) == "spam"
    copied = issue(1, "spam", "phisher@example.com", FORGERS_FIELDS)
    assert users.judged(copied, ANN) == users.judged(copied, BEN)


def test_junking_tags_near_copies_from_any_sender_but_refuses_nothing(users):
    users.site.configure(policy={"tag_above": 0.9, "reject_above": 0.91})
    users.report(ANN, "spam", issue(1))
    assert users.judged(issue(1, sender="other@example.com", fields=FORGERS_FIELDS) + b"P.S.", ANN)["action"] == "tag"


def test_a_change_of_mind_prevails_and_forgetting_undoes_a_report(users):
    before = users.judged(issue(9), ANN)
    assert "2 added" in users.report(ANN, "spam", issue(1), issue(2))
    assert "1 moved" in users.report(ANN, "ham", issue(2))
    assert (users.verdict(issue(9), ANN), users.verdict(issue(1), ANN)) == ("ham", "spam")
    assert "1 not in the ledger" in users.report(BEN, "forget", issue(1))
    assert "2 forgotten" in users.report(ANN, "forget", issue(1), issue(2))
    assert users.judged(issue(9), ANN) == before and len(listed(users.site)) == 200
    card = ModelStore(users.site.state_dir).active_card()
    assert OwnReports(users.site.state_dir).about(b"", card) is None


def test_reported_mistakes_nudge_other_mail_until_the_next_retrain(users):
    def nudge():
        return users.judged(other, ANN)["log_odds"] - users.judged(other, BEN)["log_odds"]

    other = letter("ham", 7)
    users.report(ANN, "spam", letter("spam", 1))  # no mistake
    assert nudge() == 0
    users.report(ANN, "spam", *map(issue, range(2, 9)))
    assert 0 < nudge() <= 3.001
    command(users.site, "retrain", "--force")
    assert nudge() == 0


def test_aliases_and_details_reach_the_user(users):
    users.site.configure(policy={"aliases": {"sales@example.net": ANN}})
    users.report("Sales+x@Example.NET", "spam", issue(1))
    assert [users.verdict(issue(2), each) for each in (ANN, "sales@example.net", BEN)] == ["spam", "spam", "ham"]


def test_reports_under_a_login_and_under_the_address_both_count(users):
    other = {"sender": "club@example.com"}
    users.report(ANN, "spam", issue(1))
    users.report("ann", "spam", issue(2, **other))
    command(users.site, "retrain", "--force")
    assert [users.verdict(message, ANN) for message in (issue(3), issue(4, **other))] == ["spam", "spam"]
    assert "also has ann;" in command(users.site, "ledger", "erase", "--user", ANN)
    assert [users.verdict(message, ANN) for message in (issue(3), issue(4, **other))] == ["ham", "spam"]


@pytest.mark.parametrize("login", ["o'brien@example.net", "a/b@example.net", "jörg", "a b\n", "", "x" * 300])
def test_dovecots_script_always_names_a_user(tmp_path, login):
    (tmp_path / "inbox").mkdir()
    script = (Path(__file__).parents[3] / "config/dovecot/spamicity/spamicity-learn").read_text()
    script = script.replace("/var/lib/spamicity", str(tmp_path))
    subprocess.run(["sh", "-c", script, "-", "spam"], input=issue(1), env={"USER": login}, check=True)
    (left,) = map(inbox.described, inbox.waiting(tmp_path))
    assert (left.kind, left.user) == ("spam", login.strip() if 0 < len(login) < 160 else "unknown")


@pytest.mark.parametrize("user", ["", "@example.net", "a\nb", "x" * 200])
def test_a_bad_user_is_an_error_and_never_the_administrator(site, user):
    assert "is not a user" in command(
        site, "learn", "--spam", put(site.folder / "m", issue(1)), "--user", user, status=2
    )
    assert listed(site) == []


def test_a_mail_that_a_user_filed_against_the_filters_word_is_that_users_report(users):
    passed = ["X-Spamicity: 0.01", "X-Spam-Status: No, score=1.0"]
    tagged = ["X-Spamicity: 0.99", "X-Spam-Status: Yes, score=9.0"]
    vmail = users.site.folder / "vmail/example.net"
    users.site.configure(training={"min_age": "off", "dovecot_config": bare_config(vmail.parent / "conf")})
    for path, fields, message in (
        ("ann/Maildir/.Junk/cur/1:2,S", passed, issue(1)),
        ("ann/Maildir/cur/2:2,S", tagged, issue(2, "spam", "club@example.com")),
        ("ann/Maildir/.Junk/cur/3:2,S", tagged, letter("spam", 3)),
        ("ben/Maildir/cur/4:2,S", tagged, letter("spam", 4)),  # he has no Junk that it could have come from
    ):
        put(vmail / path, "".join(f"{field}\r\n" for field in fields).encode() + message)
    command(users.site, "retrain", "--mailboxes", vmail)
    assert [json.loads(line) for line in command(users.site, "ledger", "users", "--json").splitlines()] == [
        {"user": ANN, "reported_ham": 1, "reported_spam": 1, "filed": 1},
        {"user": BEN, "reported_ham": 0, "reported_spam": 0, "filed": 1},
    ]
    assert (users.verdict(issue(5), ANN), users.verdict(issue(5), BEN)) == ("spam", "ham")
    assert users.verdict(issue(6, "spam", "club@example.com"), ANN) == "ham"


def test_erasing_leaves_nothing_of_a_user_but_what_others_share(users):
    users.report(ANN, "spam", issue(1), issue(2))
    users.report(BEN, "spam", issue(2))
    command(users.site, "ledger", "backup", users.site.folder / "backup")
    assert labels(users.site, "--user", ANN) == {"Gazette 1": "spam", "Gazette 2": "spam"}
    write_log(users.site.state_dir, [make_entry(recipients=["Ann+x@example.net"]), make_entry(recipients=[BEN])])
    said = command(users.site, "ledger", "erase", "--user", ANN)
    assert "reports 2, learned mails 1, log entries and kept copies 1." in said
    assert (users.verdict(issue(1), ANN), users.verdict(issue(1), BEN)) == ("ham", "spam")
    state = b"".join(path.read_bytes() for path in users.site.state_dir.rglob("*") if path.is_file())
    assert ANN.encode() not in state and issue(1).split()[-1] not in state and issue(2).split()[-1] in state
    command(users.site, "ledger", "restore", users.site.folder / "backup")
    assert users.verdict(issue(1), ANN) == "spam"


def test_a_report_whose_file_was_not_written_is_taken_in_next_time(users, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(own_mail, "write_rows", Mock(side_effect=KeyboardInterrupt))
        teach(load_settings(users.site.config), "spam", issue(1), user=ANN)
    assert users.verdict(issue(1), ANN) == "ham"
    command(users.site, "learn", "--inbox")
    assert users.verdict(issue(1), ANN) == "spam"


def test_a_users_reports_are_bounded_and_a_damaged_file_harms_no_mail(users):
    folder = write_letters(users.site.folder / "many", "spam", range(1000, 1000 + MOST_REPORTS + 5))
    assert f"latest {MOST_REPORTS}" in command(users.site, "learn", "--spam", folder, "--user", ANN)
    (file,) = (users.site.state_dir / "users").iterdir()
    assert file.stat().st_size == MOST_REPORTS * ROW.size <= MOST_BYTES
    assert users.site.status()["learned"]["spam"] == 100 + MOST_REPORTS
    for damaged in (b"x", file.read_bytes()[7:1000], b"\xff" * 100_000):
        file.write_bytes(damaged)
        assert users.verdict(letter("ham", 3), ANN) == "ham"


@pytest.mark.parametrize(
    "text", ["один два три четыре пять шесть семь восемь девять десять", "本日は晴天なり明日も晴れるでしょう週末は雨"]
)
def test_sketches_tell_near_copies_in_any_script_compiled_or_not(text):
    texts = [scan_text(f"Subject: x\n\n{body}".encode()) for body in (text, f"ref a81f3 {text} ok", text[::-1])]
    one, near, other = sketches = list(map(sketch.sketch_of, texts))
    assert sketches == list(map(uncompiled(sketch.__name__).sketch_of, texts))
    alike, unlike = sketch.content_likenesses(one, near + other, sketch.SKETCH_BYTES)
    assert sketch.is_wordy(one) and alike >= sketch.NEAR > unlike
