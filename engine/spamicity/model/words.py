"""Cuts scan text into words, with or without the preprocessing of You et al."""

import re
from functools import lru_cache

URL = "<url>"
HOST_START, HOST_END = "<.", ">"  # with the dot, ".example.org>" matches that host and those below it, and no other
SHORTEST_WORD = 3  # bytes, so that an ideograph stays

_STOP_WORDS = """
    about above across after against along although among and another any anyone anything around be because before
    behind below beneath beside between beyond both but can could despite do down during each either every except for
    from have he her here hers herself him himself his how inside into it its itself may might must myself near neither
    nor not off once onto other ought our ours ourselves out outside over own per same shall she should since some such
    than that the their theirs them themselves then there these they this those though through throughout thus till too
    toward towards under unless until upon very via we what when where whether which while who whom whose why will with
    within without would yet you your yours yourself yourselves
"""
STOP_WORDS = frozenset(_STOP_WORDS.split())

_UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff"  # Thai, Lao, kana and Han have no spaces: take pairs
_MARKS = "\u0300-\u036f\u0900-\u0dff"  # accents and Indic vowel signs, which \w leaves out
_TOKEN = re.compile(rf"[{_UNSPACED}]{{1,2}}|(?:[^\W_{_UNSPACED}]|[{_MARKS}]){{1,30}}|\S")  # 30 fit in a pattern
# Senders put spaces into a URL to hide it from filters.
_URL = re.compile(r"(?:\bhttps? ?: ?/ ?/ ?(?:[^\s/?#@]{0,200}@)?|\b(?=www ?\.))([\w-]+(?:(?:\.| \. )[\w-]+)*)\S*")
_LONGEST_HOST = 100  # bytes, to fit in a pattern


def tokens(text: bytes) -> list[str]:
    """Every word, number and sign."""
    return _TOKEN.findall(text.decode(errors="ignore"))


def preprocessed_words(text: bytes) -> list[str]:
    """Lemmas and `$`, without stop words, numbers and short words. A URL becomes the URL token and its host."""
    words = []
    for index, piece in enumerate(_URL.split(text.decode(errors="ignore"))):
        if index % 2:
            words += [URL, f"{HOST_START}{host_name(piece)}{HOST_END}"]
        else:
            words += filter(None, map(_lemma, _TOKEN.findall(piece)))
    return words


def host_name(written: str) -> str:
    return written.replace(" ", "").removeprefix("www.").encode()[-_LONGEST_HOST:].decode(errors="ignore")


@lru_cache(maxsize=50_000)  # a few megabytes, and most words of most mail
def _lemma(token: str) -> str:
    """Empty for a token that is dropped."""
    if token == "$":
        return token
    if len(token.encode()) < SHORTEST_WORD or not any(map(str.isalpha, token)):
        return ""
    if not token.isascii() or token.isupper():  # capitals come from header fields, and stay apart from the content
        return token

    import simplemma  # 30 MB with its English dictionary, which only this view needs

    lemma = simplemma.lemmatize(token, lang="en").lower()
    if token in STOP_WORDS or lemma in STOP_WORDS or len(lemma) < SHORTEST_WORD:
        return ""
    return lemma if lemma.isalnum() else token
