import pickle
import random
from dataclasses import replace

import pytest

from spamicity.model.product import keyword_model
from spamicity.model.risk import TAG_RISK
from spamicity.model.starter import starter_model
from spamicity.scan_text import scan_text
from spamicity.training.corpus.examples import Example
from tests.support.letters import letter, words
from tests.support.training import corrected, correction_of, letter_examples, score, scorer_of, train

KEYWORDS = {b" winner ": 0.99, b" casino ": 0.99, b" lottery ": 0.99, b" meeting ": 0.01, b" budget ": 0.01}
MODELS = {
    "ngrams": lambda: train(letter_examples()),
    "starter": starter_model,
    "tokens": lambda: keyword_model(KEYWORDS, view="tokens"),
    "every occurrence": lambda: keyword_model(KEYWORDS, distinct=False),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param]()


def reports(*labelled):
    return [Example(scan_text(message), spam, position) for position, (message, spam) in enumerate(labelled)]


def verdicts(model, *messages):
    return [log_odds >= model.card.at_risk(TAG_RISK).log_odds for log_odds in score(model, *messages)]


@pytest.mark.parametrize("spam", [True, False])
def test_a_report_moves_the_mail_and_a_near_copy(model, spam):
    looks_like = "ham" if spam else "spam"
    body = words(looks_like, 400, 120)
    mail, copy = letter(looks_like, 400, body), letter(looks_like, 401, f"dear customer 81723, {body} ref x9f3")
    assert verdicts(corrected(model, reports((mail, spam))), mail, copy) == [spam, spam]


@pytest.mark.parametrize("label", ["ham", "spam"])
def test_one_wrong_report_leaves_other_mail_as_it_was(model, label):
    others = [letter(kind, seed) for kind in ("ham", "spam") for seed in range(500, 550)]
    misled = corrected(model, reports((letter(label, 400), label == "ham")))
    assert sum(was != now for was, now in zip(verdicts(model, *others), verdicts(misled, *others), strict=True)) <= 1


def test_a_report_does_not_condemn_the_footer_that_good_mail_shares():
    footer = " to leave the gardeners list, write to the listmaster, who keeps the archives and the digests" * 2
    posts = [letter("ham", seed, words("ham", seed, 30) + footer) for seed in range(100)]
    examples = reports(*((post, False) for post in posts[:60]), *((letter("spam", seed), True) for seed in range(60)))
    misled = corrected(train(examples), reports((posts[60], True)))
    assert verdicts(misled, *posts[60:]) == [True] + [False] * 39


@pytest.mark.parametrize("last", [True, False])
def test_the_later_of_two_reports_that_disagree_prevails(model, last):
    mail = letter("ham", 400)
    assert verdicts(corrected(model, reports((mail, not last), (mail, last))), mail) == [last]


@pytest.mark.parametrize("body", ["ok", "".join(map(chr, random.Random(0).choices(range(0x4E00, 0x9000), k=200)))])
def test_mail_without_words_to_pin_still_moves(model, body):
    mail = letter("ham", 400, body, ["Content-Type: text/plain; charset=utf-8"])
    assert verdicts(corrected(model, reports((mail, True))), mail) == [True]


def test_correction_is_repeatable_and_leaves_the_trained_model_alone(model):
    before = pickle.dumps(model)
    examples = [example._replace(spam=example.position % 3 == 0) for example in letter_examples(20, 20, 300)]
    first = corrected(model, examples)
    assert pickle.dumps(first) == pickle.dumps(corrected(model, examples))
    assert pickle.dumps(model) == before
    assert first.card == replace(model.card, patterns=len(first.pattern_set.patterns))


def test_the_corrected_model_scores_as_the_correction_reckoned(model):
    correction = correction_of(model, [each._replace(spam=not each.spam) for each in letter_examples(10, 10, 300)])
    texts = [example.text for example in letter_examples(15, 15, 300)]
    assert scorer_of(correction.model()).log_odds(texts) == pytest.approx(list(map(correction.log_odds, texts)))
