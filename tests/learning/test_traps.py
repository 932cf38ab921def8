"""The traps as a speaker in the ledger: what they tag, what outranks them, and how little of a model they decide."""

import shutil

import numpy as np
import pytest

from spamicity.learning import traps
from spamicity.learning.speakers import site_ledger
from spamicity.policy.traffic.trapped_mail import KEPT_SOURCE, KNOWN, LEARNED, LIKE_KEPT, UNREADABLE
from spamicity.settings.load import load_settings
from spamicity.store.ledger.statements import respell
from spamicity.store.models import ModelStore
from spamicity.store.trap_file import catch_path
from spamicity.training.corpus.examples import TRAPS_NUMBER
from spamicity.training.held_out.speakers import speakers_weights
from spamicity.training.held_out.table import MailTable
from tests.support.ledgers import command, listed, put
from tests.support.letters import words
from tests.support.trapping import TRAP, catch, caught, checked, copy_of, report, text_of

ANN, BOB = "ann@example.net", "bob@example.net"
GAZETTE = {"sender": "news@gazette.example", "fields": ["List-Id: <weekly.gazette.example>"]}


@pytest.fixture
def site(site, trained_state):
    shutil.copytree(trained_state, site.state_dir)
    site.configure(training={"traps": [TRAP]}, engine={"device": "none"})
    return site


def action(site, message, *recipients):
    return checked(site, message, *recipients)["action"]


def test_near_copies_are_tagged_for_everyone_and_no_model_changes(site):
    other = checked(site, copy_of("pills", 1))
    assert action(site, copy_of("loans", 1)) == "accept"
    assert catch(site, copy_of("loans"), copy_of("loans", 2), b"") == {LEARNED: 1, KNOWN: 1, UNREADABLE: 1}
    assert [action(site, copy_of("loans", 1), *to) for to in ([], [ANN], [ANN, BOB])] == ["tag"] * 3
    assert checked(site, copy_of("pills", 1)) == other
    assert ModelStore(site.state_dir).active_card().feedback == 0
    assert not list((site.state_dir / "inbox").iterdir())
    assert "<trapped>" in command(site, "explain", put(site.folder / "copy.eml", copy_of("loans", 3)))


def test_they_show_as_one_speaker_whom_nobody_can_pose_as(site):
    site.configure(policy={"user_domain": "example.net"})
    catch(site, copy_of("loans"), copy_of("pills"))
    (tally,) = listed(site, action="users")
    assert tally == {"user": ":traps", "reported_ham": 0, "reported_spam": 2, "filed": 0}
    assert f"claimed by :traps: 4F2A1C0B7E to {TRAP}" in command(site, "ledger", "list", "--limit", 1)
    site.configure(policy={"user_domain": None})
    mail = put(site.folder / "mail.eml", copy_of("watches"))
    assert "is not a user" in command(site, "learn", "--spam", mail, "--user", ":Traps", status=2)
    assert caught(site) == ["pills", "loans"]


def test_recipients_keep_their_own_settings(site):
    own = {ANN: {"tag_above": "never"}, BOB: {"tag_above": 0.99999}}
    site.configure(policy={"recipients": own, "allow": {"recipients": ["cy@example.net"]}})
    catch(site, copy_of("loans"))
    actions = [action(site, copy_of("loans", 1), user) for user in (ANN, BOB, "cy@example.net")]
    assert actions == ["accept", "tag", "accept"]


@pytest.mark.parametrize("setting", ["reject_above", "quarantine_above"])
def test_they_never_withhold_a_mail(site, setting):
    site.configure(policy={"tag_above": 0.999, setting: 0.999})
    catch(site, copy_of("loans"))
    assert [action(site, copy_of("loans", 1), *to) for to in ([], [ANN], [ANN, BOB])] == ["tag"] * 3


def test_a_rule_may_ask_for_their_signal(site):
    site.configure(policy={"rules": {"caught": {"when": [{"signal": "trapped"}], "action": "quarantine"}}})
    catch(site, copy_of("loans"))
    assert [action(site, copy_of(campaign, 1)) for campaign in ("loans", "pills")] == ["quarantine", "accept"]


def test_they_do_not_learn_what_a_user_keeps(site):
    report(site, "ham", copy_of("may", **GAZETTE), ANN)
    sent = {
        KEPT_SOURCE: [copy_of("june", sender=GAZETTE["sender"]), copy_of("july", fields=GAZETTE["fields"])],
        LIKE_KEPT: [copy_of("may", 1), copy_of("may", 2, more=text_of("padding", 50))],
    }
    for fate, messages in sent.items():
        assert catch(site, *messages) == {fate: 2}
    assert caught(site) == []


def test_a_new_issue_that_came_to_a_trap_under_another_name_still_arrives(site):
    report(site, "ham", copy_of("may", **GAZETTE), ANN)
    assert catch(site, copy_of("june")) == {LEARNED: 1}
    assert action(site, copy_of("june", 1), BOB) == "tag"
    for part in GAZETTE:
        assert action(site, copy_of("june", 1, **{part: GAZETTE[part]}), BOB) == "accept"


def test_neither_a_bounce_that_quotes_it_nor_mail_that_is_surely_good_is_tagged(site):
    good = words("ham", 1, 200)
    catch(site, copy_of("loans"), copy_of("pills", more=text_of("pills and more", 100)))
    assert action(site, copy_of("loans", 1, fields=["Auto-Submitted: auto-replied"])) == "accept"
    assert action(site, copy_of("pills", 1, more=text_of("pills and more", 100))) == "tag"
    assert action(site, copy_of("pills", 1, more=f"{text_of('pills and more', 100)} {good}")) == "accept"


@pytest.mark.parametrize("way", ["a user's report", "your report", "a folder", "its sender"])
def test_a_later_word_wins_for_good(site, way):
    catch(site, copy_of("loans"), copy_of("pills"))
    if way == "a folder":
        command(site, "retrain", "--ham", put(site.folder / "kept/1.eml", copy_of("loans", 1)).parent)
    elif way == "its sender":
        report(site, "ham", copy_of("other", sender="seller0@loans.example"), ANN)
    else:
        report(site, "ham", copy_of("loans", 1), ANN if way == "a user's report" else None)
    assert caught(site) == ["pills"]
    assert LEARNED not in catch(site, copy_of("loans"))
    assert [action(site, copy_of(campaign, 2), BOB) for campaign in ("loans", "pills")] == ["accept", "tag"]


def test_they_are_no_agreeing_user_and_dispute_nothing(site):
    site.configure(training={"agreeing_users": 2})
    catch(site, copy_of("loans"))
    report(site, "spam", copy_of("loans"), ANN)
    entry = listed(site, "--limit", 1)[0]
    assert (entry["standing"], entry["user"], entry["reports"]["spam"]) == ("claimed", ANN, [ANN])
    report(site, "spam", copy_of("loans", 1), BOB)
    assert listed(site, "--limit", 1)[0]["standing"] == "agreed"
    catch(site, copy_of("pills"))
    report(site, "ham", copy_of("pills"), ANN)
    assert listed(site, action="disputed") == []


def test_their_word_can_be_forgotten_erased_confirmed_or_turned_off(site):
    catch(site, *map(copy_of, ("loans", "pills", "watches")))
    ids = {entry["subject"]: entry["id"] for entry in listed(site, "--user", ":traps")}
    command(site, "ledger", "forget", ids["loans"])
    assert [action(site, copy_of(campaign, 1)) for campaign in ("loans", "pills")] == ["accept", "tag"]
    for entries, expected in (([], "accept"), ([TRAP], "tag")):
        site.configure(training={"traps": entries})
        catch(site)
        assert action(site, copy_of("pills", 1)) == expected
    command(site, "ledger", "confirm", ids["watches"])
    assert "reports 2, learned mails 1" in command(site, "ledger", "erase", "--user", ":traps")
    assert [action(site, copy_of(campaign, 1)) for campaign in ("pills", "watches")] == ["accept", "tag"]
    assert catch(site, copy_of("pills")) == {LEARNED: 1}


def test_a_flood_keeps_only_its_latest_and_leaves_the_corrections(site, monkeypatch):
    monkeypatch.setattr(traps, "MOST_REPORTS", 10)
    monkeypatch.setattr(traps, "_DROPPED_TOGETHER", 2)
    report(site, "spam", copy_of("reported"))
    for start in range(0, 60, 20):
        catch(site, *(copy_of(f"flood{number}") for number in range(start, start + 20)))
    assert caught(site) == [f"flood{number}" for number in range(59, 51, -1)]
    with site_ledger(load_settings(site.config)) as ledger:
        sizes = [ledger.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in ("statement", "mail")]
        assert sizes == [209, 209]
    assert ModelStore(site.state_dir).active_card().feedback == 1
    assert action(site, copy_of("reported", 1)) == "tag"


def test_in_a_full_ledger_they_have_little_room(site):
    site.configure(ledger={"max_messages": 200})
    catch(site, *(copy_of(f"flood{number}") for number in range(40)))
    assert caught(site) == [f"flood{number}" for number in range(39, 33, -1)]
    assert len(listed(site)) == 200


@pytest.mark.parametrize("method", ["ngrams", "bayes"])
def test_a_retrain_takes_their_share_but_not_as_evidence(site, method):
    site.configure(policy={"reject_above": "auto"})
    catch(site, *(copy_of(f"flood{number}", more=text_of("their common part", 30)) for number in range(20)))
    assert "17 not trained on, as over the traps' share" in command(site, "retrain", "--force", "--method", method)
    model = ModelStore(site.state_dir).active()
    assert model.card.spam == 103 and len(model.learned.index.arrays[-1]) <= 200
    assert not model.signals.history.holds("spam from flood19.example")
    copies = [copy_of(f"flood{number}", 1, more=text_of("their common part", 30)) for number in (0, 19)]
    assert "reject" not in [action(site, copy) for copy in copies]
    assert action(site, copies[1]) == "tag"


@pytest.mark.parametrize("policy", [{"reject_above": 0.99}, {"recipients": {ANN: {"quarantine_above": "9 points"}}}])
def test_under_a_fixed_threshold_for_withholding_they_leave_no_trace_in_a_model(site, policy):
    site.configure(policy=policy)
    before = ModelStore(site.state_dir).active()
    catch(site, *map(copy_of, ("loans", "pills")))
    command(site, "retrain")
    after = ModelStore(site.state_dir).active()
    assert after.card.name != before.card.name and after.formula == before.formula
    assert np.array_equal(after.pattern_set.weights, before.pattern_set.weights)
    assert action(site, copy_of("loans", 1)) == "tag"


@pytest.mark.parametrize("mailboxes", [[5000], [5000, 100]])
def test_their_weight_does_not_grow_where_a_mailbox_is_large(mailboxes):
    speakers = np.repeat([TRAPS_NUMBER, *range(1, len(mailboxes) + 1)], [150, *mailboxes])
    spam = np.ones(len(speakers), bool)
    weights = speakers_weights(MailTable(spam, ~spam, speakers, []))
    assert weights.of_mail[:150].sum() / weights.of_mail.sum() < 0.03 and not weights.sample[:150].any()


@pytest.mark.parametrize("content", [None, b"", b"damaged" * 100])
def test_their_file_is_made_again(site, content):
    catch(site, copy_of("loans"))
    catch_path(site.state_dir).unlink() if content is None else catch_path(site.state_dir).write_bytes(content)
    assert action(site, copy_of("loans", 1)) == "accept"
    catch(site)
    assert action(site, copy_of("loans", 1)) == "tag"


def test_their_file_follows_a_restored_ledger(site):
    catch(site, copy_of("loans"))
    command(site, "ledger", "backup", site.folder / "backup.db")
    catch(site, copy_of("pills"))
    command(site, "ledger", "restore", site.folder / "backup.db")
    assert [action(site, copy_of(campaign, 1)) for campaign in ("loans", "pills")] == ["tag", "accept"]


def test_they_get_their_name_back_after_an_older_release_took_it_for_a_login(site):
    site.configure(policy={"user_domain": "example.net"})
    catch(site, copy_of("loans"))
    settings = load_settings(site.config)
    with site_ledger(settings) as ledger, ledger.transaction():
        respell(ledger, settings.policy.user_of)
    assert [tally["user"] for tally in listed(site, action="users")] == [":traps"]
