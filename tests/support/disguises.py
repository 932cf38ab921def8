"""The ways in which spammers disguise a text. Each leaves what the recipient reads unchanged."""

import html
import re
from itertools import cycle
from string import ascii_lowercase, ascii_uppercase

from tests.support.messages import html_part, multipart, part

_LETTERS = ascii_uppercase + ascii_lowercase
# Markup, entities and addresses must stay as they are to go on working. The group is a word that may change.
_WORD_IN_HTML = re.compile(
    r"<(?:style|script|title|textarea|select)\b.*?</(?:style|script|title|textarea|select)>|<!--.*?-->|<[^>]*>|&#?\w+;?"
    r"|(?:https?://|www\.)[^\s<]+|([a-z]+)",
    re.DOTALL | re.IGNORECASE,
)
_WORD_IN_TEXT = re.compile(r"(?:https?://|www\.)\S+|([a-z]+)", re.IGNORECASE)


def _translated(table):
    return lambda word: word.translate(table)


def _split_by(*separators):
    return lambda word: "".join(word[at : at + 2] + mark for at, mark in zip(range(0, len(word), 2), cycle(separators)))


RESPELLINGS = {
    "zero-width characters": _split_by("\u200b", "\u200d", "\u2060", "\ufeff"),
    "soft hyphens": _split_by("\xad"),
    "Cyrillic look-alikes": _translated(str.maketrans("aeopcxyiABEKMHOPCTX", "аеорсхуіАВЕКМНОРСТХ")),
    "Greek look-alikes": _translated(str.maketrans("ovABEZHIKMNOPTYX", "ονΑΒΕΖΗΙΚΜΝΟΡΤΥΧ")),
    "full-width letters": _translated({ord(letter): ord(letter) + 0xFEE0 for letter in _LETTERS}),
    "mathematical letters": _translated({ord(letter): 0x1D400 + index for index, letter in enumerate(_LETTERS)}),
}


def respelled(text, respell, is_html=False):
    pattern = _WORD_IN_HTML if is_html else _WORD_IN_TEXT
    return pattern.sub(lambda match: respell(match[1]) if match[1] else match[0], text)


def as_html(text):
    return "<div>" + html.escape(text, quote=False).replace("\n", "<br>\n") + "</div>"


def _split_word(word):
    half = len(word) // 2
    return f"{word[:half]}{('<b></b>', '<!-- x -->', '<span></span>')[half % 3]}{word[half:]}" if half > 1 else word


def _hiding(opening, closing="</div>"):
    return lambda page, innocent: html_part(opening + html.escape(innocent) + closing + page)


def _huge_style(page, innocent):
    words = re.findall(r"[a-z]{3,}", innocent.lower()) or ["plain"]
    rules = "".join(f".{word}{n} {{ margin: {n % 9}px }}\n" for n, word in zip(range(12_000), cycle(words)))
    return html_part(f"<style>{rules}</style>{page}")


# Each takes the spam as HTML and an innocent text, and returns a MIME entity.
WRAPPINGS = {
    "tags that split words": lambda page, innocent: html_part(respelled(page, _split_word, is_html=True)),
    "hidden text: display none": _hiding('<div style="display: none">'),
    "hidden text: zero font size": _hiding('<div style="font-size: 0px">'),
    "hidden text: white on white": _hiding('<div style="background: #fff"><font color="#FEFEFE">', "</font></div>"),
    "hidden text: by a style sheet": _hiding('<style>.note { visibility: hidden }</style><div class="note">'),
    "huge style block": _huge_style,
    "innocent plain part": lambda page, innocent: multipart("alternative", part(innocent), html_part(page)),
}


def with_preview(page, preview):
    """As honest newsletters do it: a hidden line for the inbox's list, padded so that nothing else shows there."""
    style = "display:none;font-size:1px;color:#ffffff;max-height:0;overflow:hidden"
    return html_part(f'<div style="{style}">{html.escape(preview)}{"&nbsp;&zwnj;" * 90}</div>{page}')
