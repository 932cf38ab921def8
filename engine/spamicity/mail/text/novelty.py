# cython: wraparound=False
"""Tells whether one text says something that another does not say, or says only much later."""

import cython

if not cython.compiled:
    from spamicity.mail.spans import put, zeros

_SLOTS = cython.declare(cython.int, 1 << 14)
_STEP_BITS = cython.declare(cython.int, 6)  # the table notes where a word first stands to within 64 characters
_LAG = cython.declare(cython.int, 2500)  # characters by which the other may be behind
_PASSAGE = cython.declare(cython.int, 60)  # letters of new words, less those of the known words among them


def says_more(text: str, other: str) -> bool:
    """Both are normalised. Addresses are not compared, as only a plain text spells out its links."""
    places = zeros(_SLOTS)
    _go_through(other[: 250 << _STEP_BITS], places, True)
    return _go_through(text, places, False)


@cython.cfunc
def _go_through(text: str, places: bytearray, noting: cython.bint) -> cython.bint:
    """Notes the places of the words, or else tells whether a passage of them, or most, are not noted."""
    slot: cython.uint = 0
    letters: cython.int = 0
    passage: cython.int = 0
    balance: cython.int = 0
    is_address: cython.bint = False
    mask: cython.uint = _SLOTS - 1
    at: cython.Py_ssize_t = -1
    character: cython.Py_UCS4
    for character in text + " ":
        at += 1
        code: cython.uint = ord(character)
        if 96 < code < 123 or code >= 192:
            slot = (slot * 37 + code) & mask
            letters += 1
        elif code == 47 or code == 64:  # a slash or an at sign
            is_address = True
        elif code == 32:
            if letters > 2 and not is_address:
                place: cython.int = places[slot]
                if noting:
                    put(places, slot, place or (at >> _STEP_BITS) + 1)
                elif place and place << _STEP_BITS <= at + _LAG:
                    passage, balance = max(0, passage - letters), balance - letters
                else:
                    passage, balance = passage + letters, balance + letters
                if passage >= _PASSAGE:
                    return True
            slot, letters, is_address = 0, 0, False
    return balance > 0
