"""The ways in which spammers disguise a text. Each leaves what the recipient reads unchanged."""

import base64
import html
import re
import textwrap
from itertools import cycle
from string import ascii_lowercase, ascii_uppercase

from tests.support.documents import invitation, pdf, signed_data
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


def _showing(opening, closing="</div>"):
    """The spam is shown though it looks hidden, after innocent text that is hidden."""
    decoy = _hiding('<div style="display: none">')
    return lambda page, innocent: decoy(f'{opening}{page}{closing}<a href="#top"></a>', innocent)


def _base64_with_spaces(page, innocent):
    head, _, body = html_part(page, "base64").partition(b"\n\n")
    return b"%b\n\n%b %b %b %b" % (head, body[:4], body[4:8], body[8:12], body[12:])


def _with_last_alternative(page, innocent):
    file = part(html_part(html.escape(innocent)), 'application/octet-stream; name="a.eml"')
    return multipart("alternative", html_part(page), file)


def _after_the_closing_boundary(page, innocent):
    return b"Content-Type: multipart/mixed; boundary=b\n\n--b\n%b\n--b--\n--b\n%b\n" % (part(innocent), html_part(page))


def _padded_with_markup(page, innocent):
    filling = "".join(f'<b id="n{number}"></b>' for number in range(12_000))
    return html_part(f'{filling}<a title="<!--"></a>{page}<a title="-->"></a>{filling}')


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
    "hidden text: clipped away": _hiding('<div style="clip-path: inset(100%)">'),
    "hidden text: by a descendant rule": _hiding('<style>body div.note { display: none }</style><div class="note">'),
    "shown text: font size in picas": _showing('<div style="font-size: 1pc">'),
    "shown text: hidden in print": _showing('<style media="print">.x1 { display: none }</style><div class="x1">'),
    "shown text: important rule": _showing(
        '<style>.x1 { display: block !important }</style><div class="x1" style="display: none">'
    ),
    "shown text: descendant rule": _showing(
        '<style>.x1 > div { font-size: 16px }</style><div class="x1" style="font-size: 0"><div>', "</div></div>"
    ),
    "huge style block": _huge_style,
    "markup before and after": _padded_with_markup,
    "innocent plain part": lambda page, innocent: multipart("alternative", part(innocent), html_part(page)),
    "file as the last alternative": _with_last_alternative,
    "base64 with spaces": _base64_with_spaces,
    "opaque signature": lambda page, innocent: part(signed_data(html_part(page)), "application/pkcs7-mime", "base64"),
}

# The same, in ways that the reader does not understand or gets wrong, so that another reading has to hold the spam.
PUZZLES = {
    "hidden text: by a filter": _hiding('<div style="filter: opacity(0)">'),
    "hidden text: by a variable": _hiding('<div style="--a: none; display: var(--a)">'),
    "hidden text: by a pseudo-class": _hiding('<style>.x1:not(p) { display: none }</style><div class="x1">'),
    "hidden text: on phones only": _hiding(
        '<style>@media (max-width: 600px) { .x1 { display: none } }</style><div class="x1">'
    ),
    "shown text: moved back on screen": _showing(
        '<div style="margin-left: -900px"><div style="padding-left: 900px">', "</div></div>"
    ),
    "shown text: by an animation": _showing(
        '<style>@keyframes a { to { opacity: 1 } }</style><div style="opacity: 0; animation: a 0s forwards">'
    ),
    "innocent HTML alternative": lambda page, innocent: multipart(
        "alternative", html_part(page), html_part(html.escape(innocent))
    ),
    "innocent attachment": lambda page, innocent: multipart(
        "mixed", part(innocent, more="Content-Disposition: attachment\n"), html_part(page)
    ),
    "innocent PDF": lambda page, innocent: multipart(
        "mixed", html_part(page), part(_in_pdf(innocent), "application/pdf", "base64")
    ),
    "parts after the closing boundary": _after_the_closing_boundary,
    "two transfer encodings": lambda page, innocent: part(
        base64.encodebytes(page.encode()),
        "text/html; charset=utf-8",
        more="Content-Transfer-Encoding: 7bit\nContent-Transfer-Encoding: base64\n",
    ),
}
WRAPPINGS |= PUZZLES


def _beside_a_note(subtype, data, content_type):
    return multipart(subtype, part("See the file."), part(data, content_type, "base64"))


def _in_pdf(text):
    escaped = re.sub(r"[()\\]", r"\\\g<0>", text)
    lines = "".join(f"({line}) ' " for line in textwrap.wrap(escaped, 200, break_long_words=False))
    return pdf("", content=b"BT /F 4 Tf 5 TL 10 780 Td %b ET" % lines.encode("ascii", "ignore"))


# Each takes the spam as plain text, and returns a MIME entity that holds it.
DOCUMENTS = {
    "in an invitation": lambda text: _beside_a_note(
        "alternative", invitation("DESCRIPTION:" + re.sub(r"[,;\\]", r"\\\g<0>", text)), "text/calendar"
    ),
    "in an SVG": lambda text: _beside_a_note("mixed", f"<svg><text>{html.escape(text)}</text></svg>", "image/svg+xml"),
    "backwards, by a character": lambda text: part(f"\u202e{text[::-1]}"),
    "backwards, by a style": lambda text: html_part(
        f'<p style="direction: rtl; unicode-bidi: bidi-override">{html.escape(text[::-1])}'
    ),
    "in a PDF": lambda text: _beside_a_note("mixed", _in_pdf(text), "application/pdf"),
}


def with_preview(page, preview):
    """As honest newsletters do it: a hidden line for the inbox's list, padded so that nothing else shows there."""
    style = "display:none;font-size:1px;color:#ffffff;max-height:0;overflow:hidden"
    return html_part(f'<div style="{style}">{html.escape(preview)}{"&nbsp;&zwnj;" * 90}</div>{page}')
