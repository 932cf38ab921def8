"""Pieces of scan text as a person reads them. Free of NumPy."""

import re

from spamicity.mail.signal_codes import CODES, MARK
from spamicity.printable import printable

_NAMES = {code.lower(): f"{{{signal}}}" for signal, code in CODES.items()}
_CODE = re.compile(f"{MARK}[a-z]{{0,2}}")


def spelled_out(passage: bytes) -> str:
    """In lower case, with signals as `{name}`. A character or a signal that the passage cuts in two is left out."""
    text = passage.lower().decode(errors="ignore")
    return _CODE.sub(lambda code: _NAMES.get(code[0], ""), text) if MARK in text else text


def readable(passage: bytes) -> str:
    """One printable line."""
    text = passage.lower().decode(errors="ignore")
    if text.isprintable() and MARK not in text and "  " not in text:  # as nearly every passage is
        return text.strip()
    return printable(" ".join(spelled_out(passage).split()))
