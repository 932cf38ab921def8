"""Replaces letters borrowed from another script for their shape, and leaves honest Russian and Greek alone."""

import re
from string import ascii_lowercase

_CYRILLIC = ("аеорсухіјѕԁһӏԛԝкпгьтѵАВЕКМНОРСТХУІЈЅԚԜҮӀ", "aeopcyxijsdhlqwknrbtvABEKMHOPCTXYIJSQWYI")
_GREEK = ("αοενρικυχτγηωϳΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "aoevpikuxtynwjABEZHIKMNOPTYX")
_ARMENIAN = ("օոսհզցՕՍՏԼ", "onuhqgOUSL")
_CHEROKEE = ("ᎪᏴᏟᎠᎬᏀᎻᎫᏦᏞᎷᏢᎡᏚᎢᏙᎳᏃ", "ABCDEGHJKLMPRSTVWZ")
_BORROWED, _LATIN = ("".join(letters) for letters in zip(_CYRILLIC, _GREEK, _ARMENIAN, _CHEROKEE, strict=True))
_TO_LATIN = str.maketrans(_BORROWED, _LATIN)
_LATIN_TWINS = "aeopcyxkABEKMHOPCTXY"
_TO_CYRILLIC = str.maketrans(_LATIN_TWINS, "аеорсухкАВЕКМНОРСТХУ")
_TO_GREEK = str.maketrans("ovABEZHIKMNOPTYX", "ονΑΒΕΖΗΙΚΜΝΟΡΤΥΧ")

# Latin letters in shapes that NFKC leaves: small capitals, phonetic forms, and white letters on black.
_SHAPES = str.maketrans("ᴀʙᴄᴅᴇꜰɢʜɪᴊᴋʟᴍɴᴏᴘꞯʀꜱᴛᴜᴠᴡʏᴢɑɡ", "abcdefghijklmnopqrstuvwyzag") | {
    first + index: ord(letter) for first in (0x1F150, 0x1F170) for index, letter in enumerate(ascii_lowercase)
}
_SHAPE_CLASS = "".join(map(chr, _SHAPES))
_SCRIPTS = "\u0370-\u03ff\u0400-\u052f\u0531-\u0587\u13a0-\u13f5"

SUSPECT_LETTERS = re.compile(f"[{_SCRIPTS}{_SHAPE_CLASS}]")
_SHAPE = re.compile(f"[{_SHAPE_CLASS}]")
_MIXED = re.compile(f"[a-zA-Z](?:[{_SCRIPTS}]|(?<=[{_SCRIPTS}].))")
_WORD = re.compile(f"[a-zA-Z\xc0-\u024f{_SCRIPTS}]+")
_SURELY_FOREIGN = re.compile(f"(?![{_BORROWED}])[{_SCRIPTS}]")
_SURELY_LATIN = re.compile(f"(?![{_LATIN_TWINS}])[a-zA-Z]")
_ASCII_LETTER = re.compile("[a-zA-Z]")


def undo_lookalikes(text: str) -> str:
    """Nothing but a word that mixes scripts counts as evidence; without one, no letter changes its script."""
    if _SHAPE.search(text):
        text = text.translate(_SHAPES)
    if not _MIXED.search(text):
        return text
    foreign = len(_SURELY_FOREIGN.findall(text))
    if not foreign:
        return text.translate(_TO_LATIN)
    # Honest Russian or Greek has a letter without a Latin twin in nearly every word.
    mostly_latin = 10 * foreign < len(_SURELY_LATIN.findall(text))
    return _WORD.sub(lambda word: _in_one_script(word[0], mostly_latin), text)


def _in_one_script(word: str, mostly_latin: bool) -> str:
    if word.isascii():
        return word
    mixed = _ASCII_LETTER.search(word) is not None
    if not _SURELY_FOREIGN.search(word) and (mostly_latin or _SURELY_LATIN.search(word)):
        return word.translate(_TO_LATIN)
    if not mixed:
        return word
    is_greek = any("\u0370" <= letter <= "\u03ff" for letter in word)
    foreign = word.translate(_TO_GREEK if is_greek else _TO_CYRILLIC)
    return word if _ASCII_LETTER.search(foreign) else foreign
