"""The spam that is looked for. A week's mail is too much to compare, so cheaper tests rule out most of it first."""

import re
from typing import NamedTuple

from spamicity.mail.attached import unwrapped
from spamicity.mail.delivery import without_prefix
from spamicity.mail.reading import read_message
from spamicity.recall.copies import HEADER_SLACK, Heading, Match, Outline, match, outline_from

_BODY_RATIO, _BODY_SLACK = 1.3, 600  # by how much one copy's body may be larger than another's: a factor, and bytes
_WORDS_TRIED = 24
_END_OF_HEADER = re.compile(rb"\n\r?\n")


class Compared(NamedTuple):
    match: Match
    identity: bytes
    heading: Heading


class Sought:
    def __init__(self, message: bytes, subject_prefix: str | None, outline: Outline) -> None:
        self.outline, self._prefix = outline, subject_prefix
        body = _body_bytes(message)
        self._least, self._most = max(int(body / _BODY_RATIO) - _BODY_SLACK, 0), int(body * _BODY_RATIO) + _BODY_SLACK
        self.sizes = self._least, self._most + len(message) - body + HEADER_SLACK  # which Dovecot knows unread
        words = [word for word in dict.fromkeys(outline.words) if word.isalpha()]
        self._words = sorted(words, key=len)[-_WORDS_TRIED:]

    def has_its_size(self, message: bytes) -> bool:
        return self._least <= _body_bytes(message) <= self._most

    def compared(self, given: bytes, careful: bool) -> Compared | None:
        """For a reader to run. None for another mail."""
        message = without_prefix(given, self._prefix)
        reading = read_message(unwrapped(message), careful)
        text = f"{reading.subject.lower()} {reading.whole_text or reading.text}"
        if sum(word in text for word in self._words) < len(self._words) // 3:
            return None
        mail = outline_from(message, reading)
        found = match(self.outline, mail)
        return Compared(found, mail.identity, mail.heading) if found else None


def _body_bytes(message: bytes) -> int:
    end = _END_OF_HEADER.search(message)
    return len(message) - end.end() if end else 0
