"""Pieces of scan text as a person reads them. Free of NumPy."""

from spamicity.mail.scan_text import SECTION_BREAK
from spamicity.printable import printable


def readable(passage: bytes) -> str:
    """One printable line. A character that the passage cuts in two is left out."""
    return printable(" ".join(passage.replace(SECTION_BREAK, b" ").decode(errors="ignore").split()))
