"""What the spelling of a name, a subject or a text shows. All are normalised.

A pattern costs far more than a compiled loop, so each is tried only where a loop has found what it needs.
"""

import re

import cython

if not cython.compiled:
    from spamicity.mail.spans import find_letter

_RANDOM = re.compile(
    r"[b-df-hj-np-tv-xz]{6}|q[b-df-hj-km-npr-tv-z][a-z]|[jvxz][bcdfghjkmpqvwx][bcdfgjkpqvwxz]|^[b-df-hj-np-tv-xz]{4,5}$"
    r"|[a-z]\d++[a-z]++\d++[a-z]"
)
_DECORATION = re.compile("[!*#$%~]|[a-z]_[a-z]++_|^[_.-]|[_-]$")
_SPELLED_APART = re.compile(r"(?<![^ ])(?:[a-z][._*-]){3}[a-z]|[a-z]{2}_[a-z]++_[a-z]++[!?]|[!?]{3}")
_MONEY = re.compile(r"[$€£¥] ?\d|\d ?[$€£%]")
_TOKEN = re.compile(r"[ #_-](?=[a-z]*+\d)[a-z\d]{5,}\W?$")
_LONGEST_QUOTED_LINE = cython.declare(cython.int, 200)


def looks_random(word: str) -> cython.bint:
    consonants: cython.int = 0  # in a row
    before: cython.Py_UCS4 = " "
    letter: cython.Py_UCS4
    for letter in word:
        consonants = consonants + 1 if letter in "bcdfghjklmnpqrstvwxz" else 0
        if (
            consonants > 3
            or before == "q"
            or (consonants and before in "jvxz")
            or (before.isdecimal() and letter >= "a")
        ):
            return _RANDOM.search(word) is not None
        before = letter
    return False


def is_decorated(name: str) -> cython.bint:
    has_signs: cython.bint = name.startswith((".", "-")) or name.endswith("-")
    letter: cython.Py_UCS4
    for letter in name:
        if _is_pictograph(letter):
            return True
        has_signs |= letter in "!*#$%~_"
    return has_signs and _DECORATION.search(name) is not None


def words_in(name: str) -> list[str]:
    """Those of three letters or more."""
    words = []
    start: cython.Py_ssize_t = 0
    at: cython.Py_ssize_t
    for at in range(len(name) + 1):
        letter: cython.Py_UCS4 = name[at] if at < len(name) else " "
        if letter.isdecimal() or not letter.isalnum():
            if at - start >= 3:
                words.append(name[start:at])
            start = at + 1
    return words


def add_subject_signals(subject: str, signals: set[str]) -> None:
    signs: cython.int = 0
    has_currency: cython.bint = False
    word_start: cython.Py_ssize_t = 0  # of the last word, with the sign before it
    last_digit: cython.Py_ssize_t = -1
    at: cython.Py_ssize_t
    letter: cython.Py_UCS4
    for at, letter in enumerate(subject):
        if not "a" <= letter <= "z":
            signs += letter in "._*-!?"
            has_currency |= letter in "$€£¥%"
            if letter in " #_-" and at + 1 < len(subject):
                word_start = at
            elif letter == "!":
                signals.add("subject-exclaims")
            elif letter.isdecimal():
                last_digit = at
            elif _is_pictograph(letter):
                signals.add("subject-pictograph")
    if signs >= 3 and _SPELLED_APART.search(subject):
        signals.add("subject-decorated")
    if has_currency and _MONEY.search(subject):
        signals.add("subject-money")
    if last_digit > word_start and _TOKEN.match(subject, word_start):
        signals.add("subject-token")


def quotes_mail(text: str) -> cython.bint:
    """In any language: "... wrote: > ", and soon another quoted line."""
    at: cython.Py_ssize_t = -1
    while 0 <= (at := find_letter(text, ">", at + 1)) < len(text) - 1:
        introduced: cython.bint = at > 1 and text[at - 2] == ":" and text[at - 1] == " " and text[at + 1] == " "
        if introduced and text.find(" > ", at + 3, at + 5 + _LONGEST_QUOTED_LINE) >= 0:
            return True
    return False


def is_well_formed_id(message_id: str) -> cython.bint:
    """Whether it starts with <LEFT@RIGHT>."""
    signs: cython.int = 0
    before: cython.Py_UCS4 = " "
    letter: cython.Py_UCS4
    for letter in message_id:
        if (letter == "<") != (before == " ") or letter == " " or (letter in "@>" and before in "<@"):
            return False
        if letter == ">":
            return signs == 1
        signs += letter == "@"
        before = letter
    return False


@cython.cfunc
@cython.inline
def _is_pictograph(letter: cython.Py_UCS4) -> cython.bint:
    return "\u2300" <= letter <= "\u2bff" or "\U0001f000" <= letter <= "\U0001faff"
