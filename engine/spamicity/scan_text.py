"""Scan text: the bounded bytes that stand for a message wherever it is scored or learned.

It is UTF-8 in two sections with SECTION_BREAK between them. The first is what the message says about itself: marker
codes, then a line a header field. It is in capitals, so that its patterns are learned apart from the same words in
the body, and has `#` for every digit, so that ids and dates show only their shape. The second is the content, in lower
case: subject, text and the sites that it links to.
"""

import re
from string import ascii_lowercase, ascii_uppercase, digits

from spamicity.mail.marker_codes import CODES, MAILING_LIST
from spamicity.mail.reading import Reading, read_message

SCAN_TEXT_VERSION = 3  # raise it whenever the same message would give other bytes
SECTION_BREAK = b"\f"
MAX_SCAN_TEXT = 12_000  # bytes; the limits below keep under it

_HEADER_BYTES = 1500
_LEADING_VALUE = 200  # characters of a leading field
_OTHER_VALUE = 100  # the rest of a longer value is a signature or a token
_TEXT_LENGTH = 6000  # characters: a tenth fewer errors than 3,000; more changes little
_TEXT_BYTES = 9000  # for scripts that take two or three bytes a letter
_URL_BYTES = 300
_MAX_URLS = 30

# These come first, so that no number of other fields can push them out.
_LEADING = frozenset({"from", "reply-to", "to", "cc", "subject", "message-id", "content-type", "attachment"})
# A list server puts the same fields on the spam that it relays. Learning them made four times the errors.
_LEFT_OUT = frozenset(
    """
    date x-original-date precedence sender errors-to x-beenthere x-mailman-version x-loop mailing-list x-mailing-list
    x-egroups-return x-google-group-id list-id list-unsubscribe list-unsubscribe-post list-subscribe list-help list-post
    list-archive list-owner archived-at
    """.split()  # noqa: SIM905
)
_FROM_A_LIST = frozenset({"list-id", "list-post", "mailing-list", "x-beenthere", "x-mailing-list"})
_AFTER_HOST = re.compile(r"(://[^/?# ]*+)[^ ]+")  # paths and tracking tokens are long, and measured as noise
_SIGNING_DOMAIN = re.compile(r"(?:^|;) ?(d ?=[^;]*)")
_TAGGED = bytes.maketrans((ascii_lowercase + digits).encode(), (ascii_uppercase + "#" * len(digits)).encode())


def compose(reading: Reading) -> bytes:
    subject = ""
    leading, others = [], []
    codes = [CODES[marker] for marker in reading.markers if marker in CODES]
    for name, value in reading.headers:
        if name in _LEADING:
            leading.append(f"{name}: {value[:_LEADING_VALUE]}")
            if name == "subject" and not subject:
                subject = value[:_LEADING_VALUE]
        elif name.endswith("dkim-signature"):
            others.append(f"{name}: {''.join(_SIGNING_DOMAIN.findall(value))[:_OTHER_VALUE]}")
        elif name not in _LEFT_OUT:
            others.append(f"{name}: {value[:_OTHER_VALUE]}")
        elif name in _FROM_A_LIST and CODES[MAILING_LIST] not in codes:
            codes.append(CODES[MAILING_LIST])
    sites = dict.fromkeys(_without_paths(" ".join(reading.urls[:_MAX_URLS])).split())
    return b" %b \n%b\n%b %b\n%b %b " % (
        " ".join(codes).encode(),
        _start("\n".join(leading + others), _HEADER_BYTES).translate(_TAGGED),
        SECTION_BREAK,
        subject.encode(errors="ignore"),
        _start(_without_paths(reading.text)[:_TEXT_LENGTH], _TEXT_BYTES),
        _start(" ".join(sites), _URL_BYTES),
    )


def scan_text(raw: bytes) -> bytes:
    return compose(read_message(raw))


def text_and_gtube(raw: bytes, careful: bool = False) -> tuple[bytes, bool]:
    """All that a verdict needs of a message."""
    reading = read_message(raw, careful)
    return compose(reading), reading.gtube


def _without_paths(text: str) -> str:
    return "".join(_AFTER_HOST.split(text))


def _start(text: str, size: int) -> bytes:
    """As many whole characters as fit in `size` bytes."""
    encoded = text[:size].encode(errors="ignore")
    return encoded if len(encoded) <= size else encoded[:size].decode(errors="ignore").encode()
