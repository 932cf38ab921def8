import pytest

from spamicity.model.explanation import explain
from spamicity.model.passages import readable
from spamicity.model.product import keyword_model
from spamicity.scan_text import scan_text
from tests.support.letters import letter
from tests.support.training import examples_of, letter_examples, scorer_of, train

UTF8 = ["Content-Type: text/plain; charset=utf-8"]
KEYWORDS = {b" winner ": 0.99, b"cheap pills": 0.9, b" meeting ": 0.1}
MODELS = {
    "ngrams": lambda: train(letter_examples()),
    "once": lambda: keyword_model(KEYWORDS, bias=-1),
    "every occurrence": lambda: keyword_model(KEYWORDS, distinct=False),
    "tokens": lambda: keyword_model(KEYWORDS, view="tokens"),
}
MESSAGES = [b"", letter("spam", 400), letter("ham", 400, "привет winner 世界你好吗 winner é \x1b[2J meeting", UTF8)]


@pytest.mark.parametrize("name", MODELS)
def test_words_and_passages_add_up_to_the_score(name):
    scorer = scorer_of(MODELS[name]())
    for text in map(scan_text, MESSAGES):
        explanation = explain(scorer, text)
        for pieces in (explanation.headers + explanation.content, explanation.passages()):
            total = explanation.bias + sum(piece.log_odds for piece in pieces)
            assert total == pytest.approx(scorer.log_odds([text])[0], abs=1e-5)
            assert all(piece.text.replace("\n", "").isprintable() for piece in pieces)


def test_keywords_are_credited_and_their_neighbours_are_not():
    text = scan_text(
        b"From: a@example.org\nSubject: hello\n\nthe Winner gets cheap pills at the meeting, or meeting room"
    )
    explanation = explain(scorer_of(keyword_model(KEYWORDS)), text)
    assert {passage.text: round(passage.log_odds, 1) for passage in explanation.passages()} == {
        "winner": 4.6,
        "cheap pills": 2.2,
        "meeting": -2.2,
    }
    assert "".join(piece.text for piece in explanation.content).startswith("hello\nthe winner gets cheap pills at")
    assert "".join(piece.text for piece in explanation.headers).startswith("{no-recipient} \nfrom: a@example.org\n")


def test_evidence_points_at_the_right_words_in_other_scripts():
    filler = "обычные слова которые ничего не значат " * 20

    def mail(word, seed):
        return letter("ham", seed, f"{filler}{word} {filler}", UTF8)

    ham, spam = ([mail(word, seed) for seed in range(30)] for word in ("совещание", "выигрыш"))
    scorer, text = scorer_of(train(examples_of(ham, spam))), scan_text(mail("выигрыш", 99))
    assert "выигрыш" in readable(scorer.scores([text])[0].for_spam[0])
    assert max(explain(scorer, text).content, key=lambda piece: piece.log_odds).text == "выигрыш "


def test_a_passage_is_one_printable_line_wherever_it_is_cut():
    text = scan_text(MESSAGES[-1].replace(b"To: user@example.net", b"To: undisclosed"))
    assert readable(text).startswith("{no-recipient} from: sender#@example.org to: undisclosed subject: ")
    assert all(readable(text[start : start + 9]).isprintable() for start in range(len(text)))
