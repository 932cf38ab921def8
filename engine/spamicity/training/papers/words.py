"""The `words` method of You et al.: naive Bayes on whole words, with a block list of URLs.

An unknown word has the probability 0.5, which leaves the product as it is, so it needs no pattern.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from spamicity.errors import SpamicityError
from spamicity.model.model import Model
from spamicity.model.product import SCALE
from spamicity.model.words import HOST_START
from spamicity.training.corpus.examples import Corpus
from spamicity.training.papers.blocked_urls import pattern_of, read_blocked_hosts, spared_hosts
from spamicity.training.papers.estimate import Floats, finish, held_out_log_odds, spam_probability, whole_words
from spamicity.training.papers.survey import HAM, SPAM, Counts, Survey
from spamicity.training.papers.vocabulary import Vocabulary
from spamicity.training.trainer import Options, Progress

THRESHOLD = SCALE  # just above a spamicity of 0.5, which is what a mail of unknown words has
SPAM_HOST = 0.99  # the least for a host that spam has linked to and ham has not

_HOST = b" " + HOST_START.encode()
_MOST_NAMED = 20


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    if options.blocked_urls and not options.preprocess:
        raise SpamicityError("URLs are found by preprocessing; leave out either --blocked-urls or --no-preprocess")
    hosts = read_blocked_hosts(options.blocked_urls) if options.blocked_urls else {}
    blocked = list(map(pattern_of, hosts))
    if options.preprocess:
        survey = Survey(corpus, "words", blocked, [Vocabulary(_hosts, 1), Vocabulary(whole_words)], progress)
    else:
        survey = Survey(corpus, "tokens", [], [Vocabulary(whole_words)], progress)
    is_host = np.array([keyword.startswith(_HOST) for keyword in survey.keywords], np.bool_)
    in_ham = dict(zip(hosts, survey.counts().holding[HAM] > 0, strict=False))
    if spared := spared_hosts(hosts, in_ham.__getitem__):
        names = ", ".join(spared[:_MOST_NAMED]) + (" and others" if spared[_MOST_NAMED:] else "")
        progress(f"not blocking {names}: only pages are listed, on a host that others use. List the host to block it")
    listed = np.where(np.isin(list(hosts), spared), 0.5, 1.0)
    estimate = partial(_estimate, listed, is_host)
    held_out = held_out_log_odds(survey, estimate, distinct=False, progress=progress)
    return finish("words", survey, estimate(survey.counts()), held_out, THRESHOLD, distinct=False)


def _hosts(text: bytes) -> list[bytes]:
    return [word for word in whole_words(text) if word.startswith(_HOST)]


def _estimate(listed: Floats, is_host: NDArray[np.bool_], counts: Counts) -> Floats:
    # P(word | label) is a share of that label's words. As a share of its mails, every word would speak for the label
    # whose mails are longer.
    probabilities = spam_probability(counts.occurrences, counts.occurrences.sum(axis=1, keepdims=True))
    in_spam_alone = is_host & (counts.holding[SPAM] > 0) & (counts.holding[HAM] == 0)
    probabilities[in_spam_alone] = np.maximum(probabilities[in_spam_alone], SPAM_HOST)
    probabilities[: len(listed)] = listed
    return probabilities
