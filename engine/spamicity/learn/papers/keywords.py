"""The `keywords` method of Haseeb et al.: keywords match inside words too, and every occurrence counts."""

from spamicity.judge.score import GTUBE_LOG_ODDS
from spamicity.learn.corpus import Corpus
from spamicity.learn.folds import FOLDS
from spamicity.learn.papers.estimate import Floats, finish, held_out_log_odds, spam_probability, survey_keywords
from spamicity.learn.papers.survey import Counts
from spamicity.learn.trainer import Options, Progress
from spamicity.model.model import Model
from spamicity.model.product import SCALE, weights_of
from spamicity.model.words import SHORTEST_WORD, tokens


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    survey = survey_keywords(corpus, options, "plain", _candidates, progress)
    probabilities = _estimate(survey.counts())
    held_out = held_out_log_odds(survey, _estimate, distinct=False, progress=progress)
    progress("finding the lowest spamicity of the training spam")
    trained = survey.sums(dict.fromkeys(range(FOLDS), SCALE * weights_of(probabilities)), distinct=False)
    lowest = float(trained.values[trained.spam].min())
    threshold = max(lowest, 2 - GTUBE_LOG_ODDS)  # verdicts cut scores off just below that, so all mail would be spam
    return finish("keywords", survey, probabilities, held_out, threshold, distinct=False)


def _candidates(text: bytes) -> list[bytes]:
    return [word for word in map(str.encode, set(tokens(text))) if len(word) >= SHORTEST_WORD]


def _estimate(counts: Counts) -> Floats:
    return spam_probability(counts.holding, counts.mails)
