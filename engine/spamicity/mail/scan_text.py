"""Scan text: the bounded bytes that stand for a message wherever it is scored or learned.

It is UTF-8 in two sections with SECTION_BREAK between them: what the message says about itself (markers and headers),
then its content (subject, text and URLs).
"""

from spamicity.mail.reading import Reading, read_message

SCAN_TEXT_VERSION = 1  # raise it whenever the same message would give other bytes
SECTION_BREAK = b"\f"


def compose(reading: Reading) -> bytes:
    subject = " ".join([value for name, value in reading.headers if name == "subject"])
    headers = "\n".join([f"{name}: {value}" for name, value in reading.headers if name not in ("subject", "date")])
    about = f"{' '.join(reading.markers)}\n{headers[:1500]}"
    content = f" {subject[:200]}\n{reading.text[:3000]}\n{' '.join(reading.urls)[:300]} "
    return about.encode(errors="replace") + SECTION_BREAK + content.encode(errors="replace")


def scan_text(raw: bytes) -> bytes:
    return compose(read_message(raw))
