import pickle
from collections import Counter

import numpy as np
import pytest

from spamicity.errors import SpamicityError
from spamicity.mail.sections import main_reading
from spamicity.model.risk import REJECT_RISK, TAG_RISK
from spamicity.training.corpus.examples import Example
from spamicity.training.held_out.folds import cut_folds
from spamicity.training.ngrams import grams, selection
from spamicity.training.ngrams.lbfgs import minimise
from spamicity.training.trainer import shortfall
from tests.support.letters import letter, words
from tests.support.memory_corpus import MemoryCorpus
from tests.support.training import examples_of, letter_examples, score, scorer_of, train

UTF8 = ["Content-Type: text/plain; charset=utf-8"]
LATIN = "abcdefghijklmnopqrstuvwxyz"
SCRIPTS = {
    "latin": {},
    "cyrillic": str.maketrans(LATIN, "абцдефгчийклмнопярстувшжыз"),
    "han": {ord(" "): None} | {ord(char): 0x4E00 + 523 * index for index, char in enumerate(LATIN)},
}


def counts_of(examples, shard_size):
    corpus = MemoryCorpus(examples, shard_size)
    return grams.count_grams(corpus, grams.index_corpus(corpus, cut_folds(corpus)), np.ones(len(examples)))


@pytest.mark.parametrize("script", SCRIPTS)
def test_new_mail_falls_on_its_own_side_of_the_threshold(script):
    def letters(label, seeds):
        bodies = [words(label, seed).translate(SCRIPTS[script]) for seed in seeds]
        return [letter("ham", 0, body, UTF8) for body in bodies]  # the headers tell nothing

    model = train(examples_of(letters("ham", range(60)), letters("spam", range(60))))
    ham, spam = (score(model, *letters(label, range(500, 540))) for label in ("ham", "spam"))
    assert max(ham) < 0 < min(spam) and 0 <= model.card.at_risk(TAG_RISK).log_odds <= np.quantile(spam, 0.05)
    assert (model.card.ham, model.card.spam, model.card.patterns) == (60, 60, len(model.pattern_set.patterns))


def test_the_least_mail_that_trains_gives_a_working_model():
    assert shortfall(20, 20) is None
    model = train(letter_examples(20, 20))
    tag, reject = (model.card.at_risk(risk).log_odds for risk in (TAG_RISK, REJECT_RISK))
    ham, spam = score(model, letter("ham", 700), letter("spam", 700))
    assert ham < tag <= spam
    assert reject > tag


def test_too_little_mail_says_how_much_more():
    with pytest.raises(SpamicityError, match="needs 15 more spam "):
        train(letter_examples(30, 5))


def test_the_same_mail_under_both_labels_is_refused():
    with pytest.raises(SpamicityError, match="nothing in the training mail tells"):
        train([Example(b"one and the same", position % 2 == 0, position) for position in range(60)])


def test_labels_that_mean_nothing_give_a_model_that_tags_nothing():
    ham = [letter("ham", seed) for seed in range(200)]
    model = train(examples_of(ham[:100], ham[100:]))
    assert 35 < model.card.area < 65  # held-out scores that had seen their labels would be near 0
    assert max(score(model, *(letter("ham", seed) for seed in range(500, 600)))) < model.card.at_risk(TAG_RISK).log_odds


def test_texts_shorter_than_a_pattern_do_no_harm():
    examples = letter_examples(30, 30)
    examples += [Example(text, False, 60 + index) for index, text in enumerate([b"", b"a", b"abc"])]
    model = train(examples, shard_size=60)
    assert scorer_of(model).log_odds([b""]) == [model.formula.bias]


def test_training_is_repeatable_and_hardly_depends_on_the_shards():
    examples, probes = letter_examples(), [letter(label, 900) for label in ("ham", "spam")]
    first, again, sharded = train(examples), train(examples), train(examples[::-1], shard_size=25)
    assert pickle.dumps(first) == pickle.dumps(again)
    assert sharded.pattern_set.patterns == first.pattern_set.patterns
    assert score(sharded, *probes) == pytest.approx(score(first, *probes), abs=0.2)


@pytest.mark.parametrize("shard_size", [7, 1000])
def test_counts_equal_a_naive_count(shard_size):
    examples = letter_examples(25, 20)
    counts = counts_of(examples, shard_size)
    for label in (0, 1):
        texts = [main_reading(example.text) for example in examples if example.spam == label]
        naive = Counter(gram for text in texts for gram in {text[at : at + 4] for at in range(len(text) - 3)})
        found = zip(grams.patterns_of(counts.grams), counts.holding[:, :, label].sum(axis=1), strict=True)
        assert {gram: count for gram, count in found if count} == naive


def test_a_large_label_is_sampled_and_a_small_one_is_not(monkeypatch):
    monkeypatch.setattr(grams, "MAX_COUNTED", 40)
    examples = letter_examples(200, 30)
    whole, sharded = counts_of(examples, 1000), counts_of(examples, 16)
    ham, spam = whole.mails.sum(axis=0)
    assert (ham, spam) == (pytest.approx(40, abs=3), 30)
    assert np.array_equal(whole.holding, sharded.holding)


def test_folds_are_blocks_in_time_within_each_label():
    spam, positions = np.arange(15) >= 9, np.arange(15)
    folds = cut_folds(MemoryCorpus([Example(b"", bool(spam[at]), at) for at in range(15)], shard_size=4))
    assert folds.of(positions).tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 0, 0, 1, 1, 2, 2]


def test_the_number_of_patterns_is_bounded(monkeypatch):
    monkeypatch.setattr(selection, "MAX_PATTERNS", 100)
    assert train(letter_examples(30, 30)).card.patterns == 100


def test_spam_cannot_hide_behind_a_mailing_list(monkeypatch):
    footer = (
        " ____ Gardeners' Quarterly subscribers: archives, digests and joining instructions are kept by "
        "listmaster@lists.example.org, whom volunteers should write to before forwarding anything by fax."
    )

    def posted(label, seed):
        return letter(label, seed, words(label, seed, 45) + footer, ["List-Id: <garden.lists.example.org>"])

    examples = examples_of([posted("ham", seed) for seed in range(90)], [letter("spam", seed) for seed in range(90)])
    relayed = [posted("spam", seed) for seed in range(500, 530)]
    model = train(examples)
    assert max(score(model, *(posted("ham", seed) for seed in range(500, 530)))) < 0 < np.median(score(model, *relayed))
    monkeypatch.setattr(grams, "relayed_copies", lambda *_: [])
    assert np.median(score(train(examples), *relayed)) < np.median(score(model, *relayed)) - 0.5


def test_each_row_reaches_its_own_minimum():
    centres = np.array([[1, -2, 3], [0, 0, 0], [40, 5, -6]], np.float32)
    stiffness = np.array([[1, 10, 100], [1, 1, 1], [0.1, 0.5, 2]], np.float32)

    def bowls(point):
        return (stiffness * (point - centres) ** 2).sum(axis=1), 2 * stiffness * (point - centres)

    assert minimise(bowls, np.zeros_like(centres), 25) == pytest.approx(centres, abs=1e-3)
