# cython: wraparound=False
"""Parses the selectors of CSS. A condition that is not understood is taken to hold, and makes its selector unsure."""

import re

import cython

from spamicity.mail.html.declarations import without_escapes
from spamicity.mail.html.elements import Compound

if not cython.compiled:
    from spamicity.mail.spans import cut, find

_COMMENT = re.compile(rb"/\*.*?(?:\*/|\Z)", re.DOTALL)
_ESCAPE = re.compile(rb"\\(?:[0-9a-f]{1,6}\s?|.)?", re.DOTALL)
_ATTRIBUTE = re.compile(rb"""\[\s*+([^\s\]=~|^$*]++)\s*+(?:([~|^$*]?=)\s*+("[^"]*+"|'[^']*+'|[^\]\s]*+)[\sis]*+)?\]""")
_PART_OF_TEXT = (b"::first-line", b"::first-letter", b"::details-content")
_MAX_COMPOUNDS = cython.declare(cython.int, 12)
_ID = cython.declare(cython.int, 1 << 12)  # specificities
_CLASS = cython.declare(cython.int, 1 << 6)


def parse_selectors(text: bytes) -> list[Compound]:
    """The last compound of each selector that selects elements, and not the likes of scrollbars or bullets."""
    text = text.lower()
    if find(text, ord("*"), 0, len(text)) < len(text):
        text = _COMMENT.sub(b"", text)
    subjects: list[Compound] = []
    subject: Compound
    valid: cython.bint = True
    at: cython.int = 0
    while at <= len(text):
        at = _read_selector(text, at, subjects)
        if at < 0:
            valid, at = False, -at
    if not valid:  # a browser would drop the whole rule
        for subject in subjects:
            subject.sure = False
    return subjects


@cython.cfunc
def _read_selector(text: bytes, at: cython.int, subjects: list[Compound]) -> cython.int:
    """Returns where the next starts, negated if this one is not valid."""
    compound: Compound = Compound(None, False)
    compounds: cython.int = 0
    combinator: cython.uchar = 0
    valid: cython.bint = True
    selects: cython.bint = True
    while at < len(text) and text[at] != ord(","):
        byte: cython.uchar = text[at]
        if byte in b" \n\t\r\f>+~":
            combinator = max(combinator, byte)  # any other outranks a blank
            at += 1
            continue
        if combinator and compounds:
            compounds += 1
            understood: cython.bint = combinator not in b"+~" and compounds <= _MAX_COMPOUNDS
            compound = Compound(compound if understood else None, combinator == ord(">"))
            compound.sure &= understood
        combinator, compounds = 0, max(compounds, 1)
        end: cython.int = _after_name(text, at + 1 if byte in b".#:" else at)
        if byte == ord(":"):
            end = _after_name(text, end + 1) if end == at + 1 and text.startswith(b":", end) else end
            selects &= _read_pseudo(cut(text, at, end), compound)
            end = _after_brackets(text, end)
        elif byte in b".#" and end > at + 1:
            compound.require_key(byte, _unescaped(cut(text, at + 1, end)))
            compound.specificity += _CLASS if byte == ord(".") else _ID
        elif byte not in b".#" and end > at:
            compound.require_name(_unescaped(cut(text, at, end)))
            compound.specificity += 1
        elif byte == ord("["):
            end = _read_attribute(text, at, compound)
        else:
            valid &= byte == ord("*")
            end = at + 1
        at = end
    if selects and compounds:
        subjects.append(compound)
    return at + 1 if valid and compounds else -at - 1


@cython.cfunc
def _read_attribute(text: bytes, at: cython.int, compound: Compound) -> cython.int:
    """Returns where it ends."""
    match = _ATTRIBUTE.match(text, at, at + 500)
    if match is None:
        compound.sure = False
        return min(find(text, ord("]"), at, len(text)) + 1, len(text))
    name, operator, value = match.groups(b"")
    compound.require_attribute(_unescaped(name), operator or b"*=", _unescaped(value.strip(b"\"'")))
    compound.specificity += _CLASS
    return match.end()


@cython.cfunc
def _read_pseudo(name: bytes, compound: Compound) -> cython.bint:
    """Tells whether the selector is still for an element's own text."""
    compound.specificity += _CLASS
    if name == b":root":
        compound.require_name(b"html")
    elif name in (b":link", b":any-link"):
        compound.require_attribute(b"href", b"*=", b"")
    else:
        compound.sure = False
    return name in _PART_OF_TEXT or not (name.startswith(b"::") or name in (b":before", b":after"))


@cython.cfunc
def _after_name(text: bytes, at: cython.int) -> cython.int:
    while at < len(text):
        byte: cython.uchar = text[at]
        if byte == ord("\\") and (escape := _ESCAPE.match(text, at)):
            at = escape.end()
        elif ord("a") <= byte <= ord("z") or byte in b"0123456789-_" or byte > 127:
            at += 1
        else:
            break
    return at


@cython.cfunc
def _after_brackets(text: bytes, at: cython.int) -> cython.int:
    depth: cython.int = 0
    while at < len(text) and (depth or text[at] == ord("(")):
        depth += (text[at] == ord("(")) - (text[at] == ord(")"))
        at += 1
    return at


@cython.cfunc
def _unescaped(name: bytes) -> bytes:
    if find(name, ord("\\"), 0, len(name)) == len(name):
        return name
    return without_escapes(name.decode("utf-8", "replace")).encode()
