"""The five methods of the papers, on mail made up here."""

import math
import pickle
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from spamicity.errors import SpamicityError
from spamicity.match.matchers import open_matcher
from spamicity.model.keywords.writing import keyword_list_text
from spamicity.model.risk import REJECT_RISK, TAG_RISK
from spamicity.model.scorer import Scorer
from spamicity.training.corpus.examples import Example
from spamicity.training.papers import bayes, keywords, smo, static, vocabulary, words
from spamicity.training.trainer import Options
from tests.support.memory_corpus import MemoryCorpus, MemoryShards
from tests.support.training import corrected

TRAINED = [keywords, bayes, words, smo]
HAM_WORDS = ["agenda", "budget", "meeting", "report", "quarter", "invoice", "réunion"]
SPAM_WORDS = ["casino", "pills", "winner", "lottery", "bonus", "$", "免费"]
COMMON_WORDS = ["today", "please", "the", "about", "2024", "thing", "people"]


def examples(ham, spam):
    labelled = [(text, False) for text in ham] + [(text, True) for text in spam]
    return [Example(f" {text} ".encode(), label, place) for place, (text, label) in enumerate(labelled)]


def made_up(seed, count=100):
    """One word in eight belongs to the other label."""
    chance = random.Random(seed)

    def texts(own, other):
        return [" ".join(chance.choices(own * 4 + COMMON_WORDS * 3 + other, k=25)) for _ in range(count)]

    return examples(texts(HAM_WORDS, SPAM_WORDS), texts(SPAM_WORDS, HAM_WORDS))


def train(method, mail, **options):
    return method.train(MemoryCorpus(mail), Options(**options), lambda step: None)


def scores(model, *texts):
    texts = [text if isinstance(text, bytes) else text.encode() for text in texts]
    return np.array(Scorer(model, open_matcher("pfac", model.pattern_set, "none")).log_odds(texts))


def written(tmp_path, text):
    (tmp_path / "list.txt").write_text(text)
    return tmp_path / "list.txt"


@pytest.mark.parametrize("method", TRAINED)
def test_it_learns_and_its_card_is_in_order(method):
    model, later = train(method, made_up(1)), made_up(2)
    tagged = scores(model, *(mail.text for mail in later)) >= model.card.at_risk(TAG_RISK).log_odds
    assert np.mean(tagged == [mail.spam for mail in later]) > 0.9
    assert (model.card.method, model.card.ham, model.card.spam) == (method.__name__.split(".")[-1], 100, 100)
    levels = [point.log_odds for point in model.card.operating_points]
    assert levels == sorted(levels, reverse=True)
    assert model.card.at_risk(REJECT_RISK).ham_lost == 0


@pytest.mark.parametrize(("method", "preprocess"), [*((method, True) for method in (static, *TRAINED)), (words, False)])
def test_an_export_gives_the_same_scores_and_thresholds(tmp_path, method, preprocess):
    model = train(method, made_up(1), preprocess=preprocess)
    again = train(static, [], keywords=written(tmp_path, keyword_list_text(model)))
    texts = [mail.text for mail in made_up(2)]
    assert scores(again, *texts).tolist() == scores(model, *texts).tolist()
    untested = tuple(replace(point, ham_lost=None, spam_caught=None) for point in model.card.operating_points)
    assert again.card.operating_points == untested


@pytest.mark.parametrize("method", TRAINED)
def test_the_model_does_not_depend_on_shards_and_steps_can_be_sent_away(method, monkeypatch):
    whole = train(method, made_up(1))
    fold, derive = MemoryShards.fold, MemoryShards.map
    monkeypatch.setattr(MemoryShards, "fold", lambda self, *steps: fold(self, *pickle.loads(pickle.dumps(steps))))
    monkeypatch.setattr(MemoryShards, "map", lambda self, step: derive(self, pickle.loads(pickle.dumps(step))))
    shuffled = random.Random(1).sample(made_up(1), 200)
    cut = method.train(MemoryCorpus(shuffled, shard_size=33), Options(), lambda step: None)
    assert keyword_list_text(cut) == keyword_list_text(whole)


@pytest.mark.parametrize("method", TRAINED)
def test_held_out_figures_show_that_random_labels_cannot_be_learned(method):
    chance = random.Random(1)
    texts = [" ".join(f"w{chance.randrange(4000):04}x" for _ in range(30)) for _ in range(400)]
    model = train(method, examples(texts[:200], texts[200:]))
    assert 40 < model.card.area < 60


@pytest.mark.parametrize("method", TRAINED)
def test_mail_without_keywords_is_an_error(method):
    with pytest.raises(SpamicityError, match="no keyword occurs"):
        train(method, examples([""] * 20, [""] * 20))


def test_750_in_spam_and_35_in_ham_and_every_occurrence_counts(tmp_path):
    mail = examples(["connect"] * 35 + ["other"] * 965, ["connect connect"] * 750 + ["other"] * 250)
    model = train(keywords, mail, keywords=written(tmp_path, "Connect\nunseen\n"))
    once, thrice, unseen = scores(model, "connect", "connect, connected, reconnect", "unseen other")
    assert expit(once) == pytest.approx(750 / (750 + 35), abs=1e-4)
    assert (thrice, unseen) == (3 * once, 0)


def test_keywords_tags_from_the_lowest_training_spam_and_admits_the_cost():
    mail = made_up(1, 500)
    mail[700] = mail[700]._replace(text=b" ".join([b"agenda budget"] * 5))
    model = train(keywords, mail)
    point = model.card.at_risk(TAG_RISK)
    assert point.log_odds == scores(model, mail[700].text)[0] < 0
    lost = np.mean(scores(model, *(later.text for later in made_up(2, 500) if not later.spam)) >= point.log_odds)
    assert lost > 0.1
    assert point.ham_lost == pytest.approx(lost, abs=0.07)
    assert model.card.at_risk(REJECT_RISK).log_odds > 30


@pytest.mark.parametrize("k", [None, 2.0])
def test_bayes_weighs_occurrences_in_ham_k_times(k):
    mail = examples(["offer"] * 50 + ["other"] * 150, ["offer offer"] * 40 + ["other"] * 60)
    once, twice, inside = scores(train(bayes, mail, ham_weight=k), "offer", "offer offer", "offers")
    assert expit(once) == pytest.approx((80 / 100) / (80 / 100 + (k or 1) * 50 / 200), abs=1e-3)
    assert (twice, inside) == (once, 0)


@pytest.mark.parametrize("k", [0, -1, math.nan, math.inf])
def test_a_ham_weight_must_be_positive(k):
    with pytest.raises(SpamicityError, match="--ham-weight cannot be"):
        train(bayes, made_up(1), ham_weight=k)


def test_words_joins_forms_only_with_preprocessing_and_passes_unknown_mail():
    mail = examples(["budget"] * 30, ["gained"] * 30)
    model = train(words, mail)
    gaining, unknown = scores(model, "gaining", "zebra")
    assert gaining > model.card.at_risk(TAG_RISK).log_odds > unknown == 0
    assert scores(train(words, mail, preprocess=False), "gaining") == 0


def test_words_blocks_hosts_from_spam_and_from_a_list(tmp_path):
    ham, spam = (
        ["budget"] * 30 + ["http://both.example/", "budget " * 2],
        ["pills"] * 30 + ["http://once.example http://both.example"],
    )
    blocked = written(tmp_path, "\ufeffURL\r\n# note\r\nHTTPS://www.Listed.example/x#y\r\n*.wild.example,\r\n")
    model = train(words, examples(ham, spam), blocked_urls=blocked)
    hosts = ["new", "once", "both", "listed", "mail.listed", "wild", "unlisted"]
    new, *others = scores(model, *(f"http://{host}.example/page" for host in hosts))
    assert expit(others - new) == pytest.approx([0.99, 0.5, 1, 1, 1, 0.5], abs=0.009)


def test_a_page_on_a_shared_host_does_not_block_the_host(tmp_path):
    mail = examples(["budget"] * 30 + ["http://forms.example/survey http://ours.example/"], ["pills"] * 31)
    pages = ["https://forms.example/d/1", "docs.google.com/forms/d/2", "github.io/x", "ours.example", "bad.example/a"]
    model = train(words, mail, blocked_urls=written(tmp_path, "\n".join(pages)))
    hosts = ["forms.example", "docs.google.com", "project.github.io", "ours.example", "bad.example"]
    assert [score > 10 for score in scores(model, *(f"http://{host}/b" for host in hosts))] == [0, 0, 0, 1, 1]


def test_feedback_corrects_words_and_is_exported_with_it(tmp_path):
    text = b" agenda budget meeting report quarter invoice " * 20
    model = train(words, made_up(1))
    taught = corrected(model, [Example(text, True, 0)])
    again = train(static, [], keywords=written(tmp_path, keyword_list_text(taught)))
    assert scores(model, text) < 0 < scores(taught, text) == scores(again, text)
    assert "\tlogit " in keyword_list_text(taught)


def test_a_bad_block_list_is_an_error(tmp_path):
    with pytest.raises(SpamicityError, match=r"list\.txt:2: 'two words' is not a URL"):
        train(words, made_up(1), blocked_urls=written(tmp_path, "example.org\ntwo words\n"))
    with pytest.raises(SpamicityError, match="leave out either"):
        train(words, made_up(1), blocked_urls=written(tmp_path, "example.org\n"), preprocess=False)


def test_smo_errs_less_than_bayes_on_words_that_always_come_together():
    """Ten words of a footer are one piece of evidence, which the product counts ten times."""

    def mail(seed):
        chance, footer = random.Random(seed), " ".join(f"footer{letter}" for letter in "abcdefghij")
        return [
            each._replace(text=each.text + footer.encode()) if chance.random() < (0.7 if each.spam else 0.15) else each
            for each in made_up(seed, 300)
        ]

    def errors(method):
        model, later = train(method, mail(1)), mail(2)
        tagged = scores(model, *(each.text for each in later)) >= model.card.at_risk(TAG_RISK).log_odds
        return np.sum(tagged != [each.spam for each in later])

    assert errors(smo) < 0.75 * errors(bayes)


def test_the_vocabulary_is_the_commonest_words(monkeypatch):
    monkeypatch.setattr(vocabulary, "MAX_WORDS", 2)
    shards = MemoryCorpus(examples(["a b c d", "a b c"], ["a b", "a"])).shards
    assert vocabulary.common_words(shards, vocabulary.Vocabulary(bytes.split)) == [b"a", b"b"]
