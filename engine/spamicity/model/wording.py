"""Gives the words of a scan text back the spelling that the mail had: capitals, digits and disguises."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable

from spamicity.mail.content import content_of
from spamicity.mail.mime.values import decode_value
from spamicity.mail.reading import Reading
from spamicity.mail.text.normalise import normalise

_DIGIT = re.compile("[0-9]")
_VALUE_BYTES = 2000  # scan text holds less of a field than this can encode
_LONGEST_WORD = 200


class _Spellings:
    """The nth time that a word is asked for, it comes as it was written the nth time."""

    def __init__(self, text: str, masked: bool) -> None:
        self._spellings: defaultdict[str, deque[str]] = defaultdict(deque)
        for word in text.split():
            read = normalise(word[:_LONGEST_WORD], set())
            shown = "".join(filter(str.isprintable, word[:_LONGEST_WORD]))
            self._spellings[_DIGIT.sub("#", read) if masked else read].append(shown)

    def of(self, word: str) -> str | None:
        spellings = self._spellings.get(word)
        if not spellings:
            return None
        return spellings.popleft() if len(spellings) > 1 else spellings[0]

    def of_start(self, start: str) -> str | None:
        """For a word that scan text cut short."""
        return next((self.of(word) for word in self._spellings if word.startswith(start)), None)


class Wording:
    """Serves one pass over one reading. A word that it cannot place stays as it is."""

    def __init__(self, raw: bytes, reading: Reading) -> None:
        self._content = _Spellings(f"{reading.subject} {reading.written.decode(errors='ignore')}", masked=False)
        values: defaultdict[str, list[str]] = defaultdict(list)
        if "unreadable" not in reading.signals:
            content = content_of(raw)
            for name, value in content.fields:
                values[name.decode()].append(decode_value(value[:_VALUE_BYTES], content.charset))
            values["attachment"] += [name for _, name in content.files]
        self._fields: dict[str, list[str]] = {}
        for title, texts in values.items():
            self._fields.setdefault(_DIGIT.sub("#", f"{title}:"), []).extend([f"{title.title()}:", *texts])

    def content(self, words: Iterable[str]) -> list[str]:
        return [self._content.of(word) or word for word in words]

    def field(self, words: list[str]) -> list[str]:
        """The words of one line of the headers."""
        spellings = _Spellings(" ".join(self._fields.get(words[0], ())), masked=True)
        return [word and (spellings.of(word) or spellings.of_start(word) or word) for word in words]
