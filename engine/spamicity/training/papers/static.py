"""The `static` method: a given list of keywords and probabilities, with no training."""

from spamicity.model.keywords.reading import read_keyword_list
from spamicity.model.model import Model
from spamicity.model.starter import starter_list
from spamicity.training.corpus.examples import Corpus
from spamicity.training.trainer import Options, Progress


def train(corpus: Corpus, options: Options, progress: Progress) -> Model:
    """The list is the starter list unless the options name one. The corpus may be empty."""
    progress("reading keywords")
    return read_keyword_list(options.keywords or starter_list()).model()
