"""No one mailbox decides for the site, and each user's own mail follows her all the same."""

import random
from string import ascii_lowercase

import numpy as np
import pytest

from spamicity.store.models import ModelStore
from spamicity.training.held_out.speakers import speakers_weights
from spamicity.training.held_out.table import MailTable
from tests.support.ledgers import command, listed, put
from tests.support.letters import letter
from tests.support.mailboxes import file_mail, with_mailboxes

USERS, ZOE, OTHER = ("ann", "bob", "cy", "di"), "zoe@example.org", "other@example.org"
GARDEN = "tulip compost seedling trowel mulch pruning orchard greenhouse perennial hedge rhubarb bulbs frost lawn"


def about(vocabulary, number, *fields):
    chance = random.Random(number)
    own = ("".join(chance.choices(ascii_lowercase, k=6)) for _ in range(25))
    text = " ".join([*chance.choices(vocabulary.split(), k=40), *own])
    return "\r\n".join([*fields, f"Subject: {text[:20]}", f"Message-ID: <{number}@example.com>", "", text, ""]).encode()


def post(number, writer=None):
    sender = f"From: writer{number % 5 if writer is None else writer}@example.com"
    return about(GARDEN, number, sender, "To: garden@example.com", "List-Id: Gardeners <garden.example.com>")


def unrelated(number):
    return about("pipeline turbine megawatt tariff hedging futures barrel refinery", number, "From: desk@example.com")


@pytest.fixture
def users(site, users_of):
    """Four mailboxes with ordinary mail and a list that all of them keep."""
    with_mailboxes(site)
    site.configure(engine={"device": "none"}, policy={"reject_above": "auto"})
    for place, user in enumerate(USERS):
        for label in ("ham", "spam"):
            file_mail(site, user, label, [letter(label, seed) for seed in range(place, 120, 4)])
        file_mail(site, user, "ham", map(post, range(place, 40, 4)))
    return users_of(site)


def verdicts(users, messages, recipient):
    return [users.verdict(message, recipient) for message in messages]


@pytest.mark.parametrize(
    "junked",
    [list(map(post, range(40))), list(map(post, range(100, 220))), [post(n, writer=n) for n in range(100, 220)]],
    ids=["the same posts", "other posts", "of other writers"],
)
def test_a_list_that_one_user_junks_is_spam_for_her_alone(users, junked):
    file_mail(users.site, "zoe", "spam", junked)
    said = command(users.site, "retrain")
    assert f"The mailbox of {ZOE} is at odds" in said and said.count("at odds with the rest:") == 1
    assert "Activated" in said and ModelStore(users.site.state_dir).active_card().spam == 120
    later = [post(500), post(501, writer=77)]
    assert (verdicts(users, later, OTHER), verdicts(users, later, ZOE)) == (["ham"] * 2, ["spam"] * 2)
    assert users.judged(later[0], ZOE)["action"] == "tag"
    assert users.verdict(about(GARDEN, 502, "From: writer1@example.com", "To: garden@example.com"), ZOE) == "ham"
    assert {entry["dispute"] for entry in listed(users.site, "--user", ZOE)} == {"others keep such mail"}
    command(users.site, "ledger", "erase", "--user", ZOE)
    assert verdicts(users, later, ZOE) == ["ham"] * 2


def test_the_spam_that_a_list_relays_is_learned_from_those_who_read_the_list(users):
    for place, user in enumerate(USERS):
        relayed = ["List-Id: <garden.example.com>"]
        file_mail(users.site, user, "spam", [letter("spam", n, headers=relayed) for n in range(200 + place, 220, 4)])
    assert "taste" not in command(users.site, "retrain")
    assert ModelStore(users.site.state_dir).active_card().spam == 140


@pytest.mark.parametrize("seeds", [range(60), range(200, 260)], ids=["that others junk", "that only she has"])
@pytest.mark.parametrize("joins_later", [False, True])
def test_an_inbox_full_of_spam_teaches_the_site_nothing(users, seeds, joins_later):
    if joins_later:
        command(users.site, "retrain")
    file_mail(users.site, "zoe", "ham", [letter("spam", seed) for seed in seeds] + [unrelated(n) for n in range(30)])
    for _ in ("the first night", "the next"):
        said = command(users.site, "retrain")
        assert f"{ZOE} is at odds with the rest: 60 of its 90 good mails" in said and "Activated" in said
    assert verdicts(users, [letter("spam", seed) for seed in range(500, 510)], OTHER) == ["spam"] * 10
    assert verdicts(users, [letter("spam", seeds[0]), unrelated(500)], ZOE) == ["ham"] * 2
    assert verdicts(users, [letter("spam", seeds[0]), unrelated(500)], OTHER) == ["spam", "ham"]


def test_a_large_mailbox_of_unfamiliar_mail_is_learned_and_pushes_out_no_one(users):
    users.site.configure(ledger={"max_messages": 400})
    command(users.site, "retrain")
    file_mail(users.site, "zoe", "ham", map(unrelated, range(500)))
    said = command(users.site, "retrain")
    assert f"{ZOE} had more mail than the rest, and gave way first: 380" in said
    assert "Activated" in said and "at odds" not in said
    assert verdicts(users, [unrelated(900), post(900), letter("ham", 900)], OTHER) == ["ham"] * 3


def test_a_model_that_would_lose_one_users_mail_is_held_back_every_night(users):
    file_mail(users.site, "zoe", "ham", map(unrelated, range(30)))
    command(users.site, "retrain")
    for number in range(60):
        put(users.site.folder / f"wrong/{number}", unrelated(number))
    for words_given in (["--spam", users.site.folder / "wrong"], []):
        said = command(users.site, "retrain", *words_given)
        assert "NOT activated" in said and f"of the good mail of {ZOE}, which ngrams-1 lets through" in said
    assert users.verdict(unrelated(900), ZOE) == "ham"


def test_and_so_is_one_that_would_lose_what_the_ledger_has_dropped(trained):
    trained.configure(ledger={"max_messages": 200})
    for number in range(150):
        put(trained.folder / f"ham/{number}", unrelated(number))
    for words_given in (["--ham", trained.folder / "ham"], []):
        assert "of the good mail that the ledger has dropped" in command(trained, "retrain", *words_given)
    assert "Activated" in command(trained, "retrain", "--force") and "Activated" in command(trained, "retrain")


@pytest.mark.parametrize(
    ("mails", "shares"),
    [
        ([0, 5000], [0, 1]),
        ([0, 800, 100], [8 / 9, 1 / 9]),
        ([0, 9000, 1000, 1000], [1 / 3] * 3),
        ([9000, 1000], [0.9, 0.1]),
    ],
    ids=["one mailbox", "little mail", "one large", "the administrator's is not bounded"],
)
def test_each_users_weight_in_a_label_is_bounded(mails, shares):
    speakers = np.repeat(np.arange(len(mails)), mails)
    spam = np.arange(len(speakers) + 1) == len(speakers)
    weights = speakers_weights(MailTable(spam, spam & False, np.append(speakers, 0), [])).of_mail
    assert (np.bincount(speakers, weights[:-1]) / len(speakers)).tolist()[-len(shares) :] == pytest.approx(shares)
