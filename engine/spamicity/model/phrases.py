"""Finds which of a site's rules a mail meets.

On a device the phrases join the model's automaton, with no weight and a flag in their norm. The sums then say which
few mails hold some phrase, and only those are searched again here, to learn which phrase, where, and if as whole words.
So is a mail with a letter or mark that a phrase may spell otherwise.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from ahocorasick_rs import AhoCorasick
from numpy.typing import NDArray

from spamicity.mail.sections import SECTION_BREAK, readings
from spamicity.match.matcher import PatternSet
from spamicity.model.model import MAX_TOTAL_BYTES, Model
from spamicity.model.phrase_spelling import Respelled, folded, spellings
from spamicity.model.rules import Rule
from spamicity.signals.facts import facts_in

_FLAG = 1 << 31  # taken off a phrase's norm: one match makes a text's sum negative, and leaves its lower bits alone
_FLAG_BYTES = 24  # of a phrase; 12 flag so many mails that scoring takes a fifth longer, and more gain nothing
# Thai, Lao, Burmese, Khmer, kana and Han put no spaces between words, and Korean joins its particles to them.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7a3"
_IN_WORD = re.compile(f"[^\\W_{_UNSPACED}]|[\u0900-\u0963\u0966-\u0dff]")  # \w leaves out Indic vowel signs


class _Field:
    """The phrases that are looked for in one part of a mail."""

    def __init__(self, rules: Sequence[Rule], part: str) -> None:
        uses = defaultdict(list)
        for rule in rules:
            for phrase in (each for written in getattr(rule, part) for each in sorted(spellings(written))):
                bare = phrase.strip("*")
                starts_word = phrase[0] != "*" and bool(_IN_WORD.match(bare[0]))
                ends_word = phrase[-1] != "*" and bool(_IN_WORD.match(bare[-1]))
                uses[bare].append((rule, starts_word, ends_word))
        self.phrases, self._uses = list(uses), list(uses.values())
        self._automaton = AhoCorasick(self.phrases, store_patterns=False)

    def rules_in(self, text: str) -> list[Rule]:
        rules, settled, text = [], set(), folded(text)
        for index, start, end in self._automaton.find_matches_as_indexes(text, overlapping=True):
            if index in settled:
                continue
            joined_before, joined_after = start and _IN_WORD.match(text, start - 1), _IN_WORD.match(text, end)
            if not (joined_before or joined_after):
                settled.add(index)
            for rule, starts_word, ends_word in self._uses[index]:
                if not ((starts_word and joined_before) or (ends_word and joined_after)):
                    rules.append(rule)
        return rules


class Phrases:
    def __init__(self, rules: Sequence[Rule], model: Model, on_device: bool) -> None:
        """The matcher is to be opened on `pattern_set`."""
        self._subject, self._sender, self._text = (_Field(rules, part) for part in ("subject", "sender", "text"))
        in_content = self._subject.phrases + self._text.phrases
        flags = {model.formula.searched(phrase.encode())[:_FLAG_BYTES] for phrase in in_content}
        self._in_content, self._respelled = bool(in_content), Respelled(in_content)
        self._joined = on_device and bool(flags) and _has_room(model, flags)
        self.pattern_set = _with_flags(model.pattern_set, flags) if self._joined else model.pattern_set

    def fired(
        self, scan_texts: Sequence[bytes], places: Sequence[Sequence[range]], norms: NDArray[np.int64]
    ) -> dict[int, dict[str, float]]:
        """The rules that each mail meets, with their points. It takes the flags out of the norm sums.

        `places` are those of each mail's readings among the texts that were summed.
        """
        flagged = [self._in_content] * len(scan_texts)
        if self._joined:
            below_zero = (norms < 0).tolist()
            flagged = [any(below_zero[reading.start] for reading in mail) for mail in places]
            norms &= _FLAG - 1
        fired = {}
        for mail, scan_text in enumerate(scan_texts):
            may_match = flagged[mail] or (self._joined and self._respelled.may_be_in(scan_text))
            rules = self._rules_in_content(scan_text) if may_match else []
            if self._sender.phrases:
                sender = facts_in(scan_text).sender
                rules += self._sender.rules_in(f"{sender.name} <{sender.address}>")
            if rules:
                fired[mail] = {rule.name: rule.points for rule in rules}
        return fired

    def _rules_in_content(self, scan_text: bytes) -> list[Rule]:
        """Text that may be hidden can count against a mail, never for it."""
        rules: list[Rule] = []
        for number, reading in enumerate(readings(scan_text)):
            subject, _, text = reading.partition(SECTION_BREAK)[2].decode(errors="replace").partition("\n")
            if not number and self._subject.phrases:
                rules += self._subject.rules_in(subject)
            if self._text.phrases:
                rules += [rule for rule in self._text.rules_in(text) if not number or rule.points > 0]
        return rules


def _has_room(model: Model, flags: set[bytes]) -> bool:
    """Whether the model searches the text as it stands, and no text's own norm sum can reach the flag."""
    patterns = model.pattern_set
    norms = int(patterns.norms.sum(dtype=np.int64))
    bounded = norms < _FLAG if patterns.distinct else not norms
    fits = sum(map(len, patterns.patterns)) + sum(map(len, flags)) <= MAX_TOTAL_BYTES
    return bounded and fits and model.formula.view == "plain"


def _with_flags(patterns: PatternSet, flags: set[bytes]) -> PatternSet:
    """The model's patterns keep their numbers."""
    joined = [*patterns.patterns, *sorted(flags.difference(patterns.patterns))]
    added = (0, len(joined) - len(patterns.patterns))
    flagged = np.fromiter((pattern in flags for pattern in joined), np.int64, len(joined))
    norms = np.pad(patterns.norms, added) - flagged * _FLAG
    return PatternSet(joined, np.pad(patterns.weights, added), norms.astype(np.int32), patterns.distinct)
