"""Files that a release wrote must open in every later one. Never make these fixtures again; add new ones."""

import gzip
from pathlib import Path

import pytest

from spamicity.match.matchers import open_matcher
from spamicity.model.scorer import Scorer
from spamicity.store.ledger import open_ledger
from spamicity.store.model_file import read_model
from tests.support.ledgers import all_mail
from tests.support.letters import letter


@pytest.fixture
def unpacked(tmp_path):
    def unpack(name):
        packed = Path(__file__).parents[1] / "fixtures" / f"{name}.gz"
        (tmp_path / name).write_bytes(gzip.decompress(packed.read_bytes()))
        return tmp_path / name

    return unpack


def test_model_version_1(unpacked):
    model = read_model(unpacked("model-v1.model"))
    assert (model.card.name, model.card.ham, model.card.spam, model.card.patterns) == ("ngrams-1", 20, 20, 1814)
    scorer = Scorer(model, open_matcher("pfac", model.pattern_set, "none"))
    scores = scorer.log_odds([b" lottery jackpot winner ", b" meeting agenda minutes "])
    assert scores == pytest.approx([2.3617992093903233, -2.185610212661044])


def test_ledger_version_1(unpacked, site):
    path = unpacked("ledger-v1.db")
    with open_ledger(path) as ledger:
        stored = {(ledger.message(mail.id), mail.spam) for mail in all_mail(ledger)}
    assert stored == {(letter("ham", n), False) for n in range(20)} | {(letter("spam", n), True) for n in range(21)}
    site.run("ledger", "restore", path)
    assert "1 already known" in site.run("retrain", "--spam", "-", stdin=letter("spam", 20)).stdout
    assert site.status()["trained_on"] == {"ham": 20, "spam": 21}
