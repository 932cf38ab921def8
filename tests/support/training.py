"""Trains and scores in this process."""

from spamicity.learning.corrections import Correction
from spamicity.learning.site_judge import SiteJudge
from spamicity.match.matchers import open_matcher
from spamicity.model.scorer import Scorer
from spamicity.scan_text import scan_text
from spamicity.settings.schema import Policy
from spamicity.store.ledger.mail import Reported
from spamicity.training.corpus.examples import SHARD_SIZE, Example
from spamicity.training.ngrams import method as ngrams
from spamicity.training.trainer import Options
from tests.support.letters import letter
from tests.support.memory_corpus import MemoryCorpus


def examples_of(ham, spam):
    """From messages, with all the ham first."""
    labelled = [(message, False) for message in ham] + [(message, True) for message in spam]
    return [Example(scan_text(message), label, position) for position, (message, label) in enumerate(labelled)]


def letter_examples(ham=90, spam=90, first_seed=0):
    seeds = {label: range(first_seed, first_seed + count) for label, count in (("ham", ham), ("spam", spam))}
    return examples_of(*([letter(label, seed) for seed in seeds[label]] for label in seeds))


def train(examples, shard_size=SHARD_SIZE):
    return ngrams.train(MemoryCorpus(examples, shard_size), Options(), lambda stage: None)


def scorer_of(model):
    return Scorer(model, open_matcher("pfac", model.pattern_set, "none"))


def score(model, *messages):
    return scorer_of(model).log_odds([scan_text(message) for message in messages])


def correction_of(model, examples):
    """After the examples as reports, oldest first."""
    correction = Correction(SiteJudge(model, Policy()))
    reports = [Reported(place, example.spam, place, False) for place, example in enumerate(examples)]
    correction.learn(reports, lambda place: examples[place].text)
    return correction


def corrected(model, examples):
    return correction_of(model, examples).model()
