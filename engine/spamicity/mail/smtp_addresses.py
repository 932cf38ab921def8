"""An address as SMTP writes it, with quotes where its name needs them, and as Postfix stores it, without."""

import re

_ATOM = r'[^\x00-\x20\x7f()<>\[\]:;@\\,."]+'
_NEEDS_NO_QUOTES = re.compile(rf"{_ATOM}(?:\.{_ATOM})*")
_QUOTED_NAME = re.compile(r'"((?:[^"\\]|\\.)*)"(@[^@]*)?')


def with_quotes(stored: str) -> str:
    """The domain follows the last @."""
    name, at, domain = stored.rpartition("@") if "@" in stored else (stored, "", "")
    if not stored or _NEEDS_NO_QUOTES.fullmatch(name):
        return stored
    escaped = re.sub(r'["\\]', r"\\\g<0>", name)
    return f'"{escaped}"{at}{domain}'


def without_quotes(written: str) -> str:
    if written.startswith("<") and written.endswith(">"):
        written = written[1:-1]
    quoted = _QUOTED_NAME.fullmatch(written)
    return re.sub(r"\\(.)", r"\1", quoted[1]) + (quoted[2] or "") if quoted else written


def comparable(written: str) -> str:
    """The same for every way to write one address, and for what the milter makes of bytes that are not UTF-8."""
    return without_quotes(written).encode(errors="surrogateescape").decode(errors="replace").lower()
