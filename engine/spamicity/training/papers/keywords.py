"""The `keywords` method of Haseeb et al.: keywords match inside words too, and every occurrence counts."""

from spamicity.model.model import Model
from spamicity.model.product import SCALE, weights_of
from spamicity.model.words import SHORTEST_WORD, tokens
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.training.corpus.examples import Corpus
from spamicity.training.held_out.folds import FOLDS
from spamicity.training.papers.estimate import Floats, finish, held_out_log_odds, spam_probability, survey_keywords
from spamicity.training.papers.survey import Counts
from spamicity.training.trainer import Options, Progress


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
