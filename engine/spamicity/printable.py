"""Keeps text from a mail harmless on a terminal and in a log line."""

import re

_NEEDS_QUOTES = re.compile(r'[ "=\\]')


def printable(text: str) -> str:
    """Spells out line breaks, escape sequences, direction overrides and everything else that does not print."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode("ascii") for char in text)


def key_values(**fields: object) -> str:
    """`key=value` pairs on one line. A value cannot forge a pair or a line. None is left out."""
    return " ".join([f"{key}={quoted(str(value))}" for key, value in fields.items() if value is not None])


def quoted(value: str) -> str:
    if value and not _NEEDS_QUOTES.search(value):
        return printable(value)
    return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
