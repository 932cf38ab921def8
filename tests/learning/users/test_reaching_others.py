"""A user's report reaches the others by agreement, by confirmation, and within its share of a retrain."""

import pytest

from spamicity.learning import review
from spamicity.settings.load import load_settings
from spamicity.store.models import ModelStore
from spamicity.training.corpus.quota import quota
from tests.support.dovecot import bare_config
from tests.support.ledgers import command, listed, put
from tests.support.letters import letter
from tests.support.newsletters import issue

ANN, BEN, CY, DI, OTHER = (f"{name}@example.net" for name in ("ann", "ben", "cy", "di", "other"))


def disputes(site):
    return {entry["subject"]: (entry["label"], entry["dispute"]) for entry in listed(site, action="disputed")}


def test_three_users_agree_on_near_copies_until_one_takes_it_back_or_another_objects(users):
    before = users.judged(issue(1), OTHER)
    users.report(ANN, "spam", *(issue(1, to=f"{number}@example.net") for number in range(5)))
    users.report(BEN, "spam", issue(1, to=BEN))
    assert users.judged(issue(1), OTHER) == before
    users.report(CY, "spam", issue(1, to=CY))
    assert users.verdict(issue(1), OTHER) == "spam" and users.site.status()["feedback"] == 1
    users.report(DI, "ham", issue(1, to=DI))
    assert users.judged(issue(1), OTHER) == before
    users.report(DI, "forget", issue(1, to=DI))
    assert users.verdict(issue(1), OTHER) == "spam"
    command(users.site, "ledger", "erase", "--user", BEN)
    assert users.judged(issue(1), OTHER) == before


def test_agreement_displaces_a_folders_label_for_as_long_as_it_lasts_but_never_the_administrators(users):
    def entry_of(message):
        subject = message.split(b"Subject: ")[1].split(b"\r")[0].decode()
        return next((each["label"], each["standing"]) for each in listed(users.site) if each["subject"] == subject)

    users.site.configure(training={"agreeing_users": 2})
    users.report("", "ham", issue(1))
    for user in (ANN, BEN):
        users.report(user, "spam", letter("ham", 100), issue(1))
    assert (entry_of(letter("ham", 100)), entry_of(issue(1))) == (("spam", "agreed"), ("ham", "vouched"))
    users.report(BEN, "forget", letter("ham", 100))
    assert entry_of(letter("ham", 100)) == ("ham", "filed")


def test_the_administrator_settles_disputes_and_users_keep_their_own_word(users):
    users.report("", "ham", issue(3, sender="a@example.com"))
    users.report(ANN, "ham", issue(1))
    users.report(BEN, "spam", issue(1), issue(2, sender="b@example.com"), issue(3, sender="a@example.com"))
    assert disputes(users.site) == {
        "Gazette 1": ("spam", "users disagree"),
        "Gazette 3": ("spam", "the site has it as ham"),
    }
    assert "but users disagree" in command(users.site, "ledger", "disputed")
    settings = load_settings(users.site.config)
    (third, first), _ = review.listed(settings, "disputed", 10)
    assert first["reports"] == {"ham": [ANN], "spam": [BEN]} and review.message_of(settings, first["id"]) == issue(1)
    command(users.site, "ledger", "confirm", first["id"])
    command(users.site, "ledger", "relabel", third["id"], "ham")
    assert disputes(users.site) == {}
    assert [users.verdict(issue(1), user) for user in (ANN, BEN, OTHER)] == ["ham", "spam", "spam"]
    assert [users.verdict(issue(3, sender="a@example.com"), user) for user in (BEN, OTHER)] == ["spam", "ham"]


def test_a_retrain_takes_a_bounded_share_from_each_user_and_nothing_that_users_dispute(users, monkeypatch):
    monkeypatch.setattr("spamicity.learning.share._ENOUGH", 20)
    users.site.configure(training={"user_share": "5%"})
    users.report(ANN, "spam", *(letter("spam", seed) for seed in range(15)))
    users.report(BEN, "spam", letter("spam", 30), issue(1))
    users.report(CY, "ham", issue(1))
    assert "11 not trained on" in command(users.site, "retrain")
    card = ModelStore(users.site.state_dir).active_card()
    assert (card.ham, card.spam) == (100, 100 + 5 + 1)


@pytest.mark.parametrize(
    ("reports", "others", "most"),
    [([500], 9900, 100), ([500], 0, 200), ([30], 0, 31), ([500] * 200, 0, 500), ([500, 5, 5], 980, 10), ([], 50, 1)],
)
def test_the_share_gives_way_only_where_there_is_little_other_mail(reports, others, most):
    assert quota(reports, others, 0.01, 200) == most


def test_a_folder_moved_by_mistake_changes_nothing_for_the_others(users, tmp_path):
    def after_a_retrain():
        command(users.site, "retrain", "--force")
        return users.judged(letter("ham", 60), OTHER)["log_odds"]

    maildir = tmp_path / "example.net/ann/Maildir"
    for seed in range(10):
        put(maildir / f"cur/{seed}:2,S", letter("ham", seed))
    users.site.configure(training={"dovecot_config": bare_config(tmp_path / "dovecot.conf")})
    command(users.site, "retrain", "--mailboxes", maildir)
    before = after_a_retrain()
    users.report(ANN, "spam", *(letter("ham", seed) for seed in range(15)))
    assert users.site.status()["learned"] == {"ham": 100, "spam": 115}
    users.report(ANN, "spam", *(letter("ham", seed) for seed in range(15, 50)))
    assert after_a_retrain() == before and users.verdict(letter("ham", 0), ANN) == "spam"
    assert len(listed(users.site, action="disputed")) == 50
