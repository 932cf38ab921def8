import pytest

from spamicity.mail.reading import read_message
from spamicity.model.explanation import Piece, explain
from spamicity.model.passages import readable
from spamicity.model.product import keyword_model
from spamicity.model.quoting import as_written
from spamicity.model.score_lines import score_lines
from spamicity.model.wording import Wording
from spamicity.scan_text import scan_text
from tests.support.letters import letter, words
from tests.support.training import examples_of, letter_examples, scorer_of, train

UTF8 = ["Content-Type: text/plain; charset=utf-8"]
KEYWORDS = {b" winner ": 0.99, b"cheap pills": 0.9, b" meeting ": 0.1}
MODELS = {
    "ngrams": lambda: train(letter_examples()),
    "once": lambda: keyword_model(KEYWORDS, bias=-1),
    "every occurrence": lambda: keyword_model(KEYWORDS, distinct=False),
    "tokens": lambda: keyword_model(KEYWORDS, view="tokens"),
}
PADDED = letter("spam", 400, f"{words('ham', 1, 200)} {words('spam', 1, 150)} {words('ham', 2, 300)}")
MESSAGES = [
    b"",
    letter("spam", 400),
    PADDED,
    letter("ham", 400, "привет winner 世界你好吗 winner é \x1b[2J meeting", UTF8),
]


def explained(scorer, raw):
    return explain(scorer, scan_text(raw), Wording(raw, read_message(raw)))


@pytest.mark.parametrize("name", MODELS)
def test_words_and_passages_add_up_to_the_score(name):
    scorer = scorer_of(MODELS[name]())
    for raw in MESSAGES:
        explanation = explained(scorer, raw)
        each_word = [*explanation.headers, *explanation.content, *explanation.signals(), Piece("", explanation.bias)]
        for pieces in (each_word, score_lines(explanation), score_lines(explanation, 0)):
            total = sum(piece.log_odds for piece in pieces)
            assert total == pytest.approx(scorer.log_odds([scan_text(raw)])[0], abs=1e-5)
            assert all(piece.text.replace("\n", "").isprintable() for piece in pieces)


def test_keywords_are_credited_and_their_neighbours_are_not():
    text = scan_text(
        b"From: a@example.org\nSubject: hello\n\nthe Winner gets cheap pills at the meeting, or meeting room"
    )
    explanation = explain(scorer_of(keyword_model(KEYWORDS)), text)
    assert [(line.text, round(line.log_odds, 1)) for line in score_lines(explanation) if line.kind == "text"] == [
        ("winner gets cheap pills at the meeting, or meeting", 4.6)
    ]
    credited = {piece.text: round(piece.log_odds, 1) for piece in explanation.content if round(piece.log_odds, 1)}
    assert credited == {"winner ": 4.6, "cheap ": 1.1, "pills ": 1.1, "meeting ": -2.2}
    assert "".join(piece.text for piece in explanation.content).startswith("hello\nthe winner gets cheap pills at")
    assert "".join(piece.text for piece in explanation.headers).startswith("{no-recipient} \nfrom: a@example.org\n")


def test_evidence_points_at_the_right_words_in_other_scripts():
    filler = "обычные слова которые ничего не значат " * 20

    def mail(word, seed):
        return letter("ham", seed, f"{filler}{word} {filler}", UTF8)

    ham, spam = ([mail(word, seed) for seed in range(30)] for word in ("совещание", "выигрыш"))
    scorer, text = scorer_of(train(examples_of(ham, spam))), scan_text(mail("выигрыш", 99))
    assert "выигрыш" in readable(scorer.scores_with_evidence([text])[0].for_spam[0])
    assert max(explain(scorer, text).content, key=lambda piece: piece.log_odds).text == "выигрыш "


def test_a_passage_is_one_printable_line_wherever_it_is_cut():
    text = scan_text(MESSAGES[-1].replace(b"To: user@example.net", b"To: undisclosed"))
    assert readable(text).startswith("{no-recipient} from: sender#@example.org to: undisclosed subject: ")
    assert all(readable(text[start : start + 9]).isprintable() for start in range(len(text)))


def test_words_are_shown_as_the_mail_wrote_them():
    raw = (
        "Message-ID: <200207.g6JGKtp12345@Example.ORG>\nSubject: =?utf-8?q?Gr=C3=BC=C3=9Fe_2?=\n"
        "Content-Type: text/html; charset=utf-8\n\n"
        "<p>WIN<b>NER</b> winner Win\u200bner don&rsquo;t \uff26\uff32\uff25\uff25"
    ).encode()
    explanation = explained(scorer_of(keyword_model(KEYWORDS)), raw)
    headers, content = ("".join(piece.text for piece in part) for part in (explanation.headers, explanation.content))
    assert "Message-Id: <200207.g6JGKtp12345@Example.ORG>\nSubject: Grüße 2\n" in headers
    assert content.strip() == "Grüße 2\nWINNER winner Winner don\u2019t \uff26\uff32\uff25\uff25"


def test_the_lines_hold_most_of_a_long_mails_score():
    lines = score_lines(explained(scorer_of(MODELS["ngrams"]()), letter("ham", 400, words("ham", 400, 900))))
    rest = sum(line.log_odds for line in lines if line.kind == "rest")
    assert abs(rest) < 0.1 * abs(sum(line.log_odds for line in lines if line.kind in ("field", "text", "words")))


def test_evidence_is_whole_words_and_only_names_a_header_field():
    def mail(label, seed):
        body = words(label, seed).title().replace(" ", " \r\n  ")
        return letter(label, seed, body, [f"X-Mailer: Blaster {seed}9-{seed}9-zz"] * (label == "spam"))

    scorer = scorer_of(train(examples_of(*([mail(label, seed) for seed in range(30)] for label in ("ham", "spam")))))
    for raw in (mail("spam", seed) for seed in range(90, 99)):
        reading, (score,) = read_message(raw), scorer.scores_with_evidence([scan_text(raw)])
        *passages, field = as_written([readable(each) for each in score.for_spam], reading.subject, reading.written)
        assert field == "{x-mailer field}" and len(passages) == 2
        assert all(f" {passage} " in f" {' '.join(raw.decode().split())} " for passage in passages)


@pytest.mark.parametrize(
    ("passage", "written", "shown"),
    [
        ("ваш выигрыш", "Вот ВАШ\n Выигрыш!", "ВАШ Выигрыш"),
        ("don't wait", "Don\u2019t\xa0WA\u200bIT", "Don\u2019t WAIT"),
        ("not there", "NOT THE", "not there"),
        ("", "text", ""),
    ],
)
def test_a_passage_is_quoted_or_else_left_as_it_is(passage, written, shown):
    assert as_written([passage], "", written.encode() + b"\xd0") == [shown]
