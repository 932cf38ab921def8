"""The rewritings of scan text that a method can ask for.

The word views put a space on each side of every word, so that the pattern " word " matches that word alone.
"""

from collections.abc import Callable

from spamicity.model.words import preprocessed_words, tokens


def _spaced(words: list[str]) -> bytes:
    return " ".join(["", *words, ""]).encode()


VIEWS: dict[str, Callable[[bytes], bytes]] = {
    "plain": bytes,
    "tokens": lambda text: _spaced(tokens(text)),
    "words": lambda text: _spaced(preprocessed_words(text)),
}
