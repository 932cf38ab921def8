"""The sections of a scan text, which no mail can forge because reading removes control characters.

    headers SECTION_BREAK content [READING_BREAK content]... [FACTS_BREAK facts]

A content is a line with the subject, and then the text. The first is what the recipient most likely sees. If
that is too long for one content, the last content has the rest, and its text starts with LATER.
"""

SCAN_TEXT_VERSION = 7  # raise it whenever the same message would give other bytes
MODELS_SEE_SINCE = 4  # the version since which the parts that a model sees have not changed
SECTION_BREAK = b"\f"
READING_BREAK = b"\x1e"
FACTS_BREAK = b"\x1d"
LATER = b"\x1f"


def readings(scan_text: bytes) -> list[bytes]:
    """Each content under the headers, the main one first."""
    contents = scan_text[: _facts_start(scan_text)]
    if READING_BREAK not in contents:  # which is found many times faster than `split` would
        return [contents]
    main, *others = contents.split(READING_BREAK)
    headers = main[: main.find(SECTION_BREAK) + 1]
    return [main, *(headers + content for content in others)]


def main_reading(scan_text: bytes) -> bytes:
    end = scan_text.find(READING_BREAK, 0, facts := _facts_start(scan_text))
    return scan_text[: facts if end < 0 else end]


def text_start(reading: bytes) -> int:
    """Where the text follows the headers and the subject."""
    return reading.find(b"\n", reading.find(SECTION_BREAK) + 1) + 1


def facts_of(scan_text: bytes) -> bytes:
    return scan_text[_facts_start(scan_text) + 1 :]


def _facts_start(scan_text: bytes) -> int:
    at = scan_text.find(FACTS_BREAK)
    return len(scan_text) if at < 0 else at
