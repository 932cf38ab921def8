"""A site's rules with conditions or an action, filed so that a mail is tested only against those that it may meet.

Rules that have only phrases and points are the scorer's.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from spamicity.mail.part_names import HEADER, SHOWN_TEXT, Place
from spamicity.policy.conditions import Case, HasAddress, HasClient, Joined, Matches, Shows, Test
from spamicity.policy.lookout import Lookout, Watch, mark_for, watch_for
from spamicity.settings.conditions import Condition, Group
from spamicity.settings.policy import Policy
from spamicity.settings.rules import RuleSettings, phrases_signal
from spamicity.signals.catalogue import RULE_PREFIX

_EXISTS = "^"


class FiledRule(NamedTuple):
    name: str  # with the prefix
    points: float
    action: str
    helps: bool
    test: Test


class RuleBook:
    def __init__(self, rules: Mapping[str, RuleSettings]) -> None:
        self.settings = rules
        own = {name: rule for name, rule in rules.items() if not rule.is_plain}
        conditions = [condition for rule in own.values() for condition in rule.conditions()]
        self.asks_of_addresses = any(each.is_about_addresses for each in conditions)
        self.asks_of_recipients = any(each.recipient is not None for each in conditions)
        self.asks_of_reports = any((each.signal or "").startswith("user-") for each in conditions)
        self._patterns: dict[tuple[Place, str], str] = {}  # with their marks
        self._tests: dict[tuple[str, bool], Test] = {}
        self.rules = [
            FiledRule(RULE_PREFIX + name, rule.points or 0.0, rule.action or "", rule.helps, self._of(name, rule.helps))
            for name, rule in own.items()
        ]
        authors = any(each.from_ is not None for each in conditions)
        self.lookout = Lookout(mark_for(*self._patterns.values()) if own else "", tuple(self._patterns), authors)
        self._by_clue: dict[str | None, list[int]] = defaultdict(list)
        for number, rule in enumerate(self.rules):
            for clue in [None] if rule.test.clues is None else rule.test.clues:
                self._by_clue[clue].append(number)

    def candidates(self, case: Case) -> Iterable[FiledRule]:
        """In the order of the settings."""
        if not (case.is_read and case.is_searched):
            return self.rules
        clues = [None, *case.signals, *case.in_doubt, *(case.address_clues() if self.asks_of_addresses else ())]
        numbers = {number for clue in self._by_clue.keys() & clues for number in self._by_clue[clue]}
        return [self.rules[number] for number in sorted(numbers)]

    def _of(self, name: str, helps: bool) -> Test:
        """`helps` is whether it is good for a mail to pass this test, which is then not tried on hidden text."""
        if (name, helps) not in self._tests:
            rule = self.settings[name]
            phrases: list[Test] = [Shows(phrases_signal(name, rule))] if rule.has_phrases else []
            test = self._joined(rule, phrases, helps) if phrases or rule.has_conditions else Joined([], [], 1, [_TRUE])
            self._tests[name, helps] = test
        return self._tests[name, helps]

    def _joined(self, group: Group, every: list[Test], helps: bool) -> Test:
        every = every + [self._test(each, helps) for each in group.when or ()]
        some = [self._test(each, helps) for each in group.any or ()]
        none = [self._test(each, not helps) for each in group.unless or ()]
        return every[0] if len(every) == 1 and not (some or none) else Joined(every, some, group.at_least or 1, none)

    def _test(self, condition: Condition, helps: bool) -> Test:
        tests: list[Test] = []
        if condition.part:
            place = Place(SHOWN_TEXT if helps and condition.part == "text" else condition.part)
            tests.append(self._matches(place, condition.matches or ()))
        if condition.header:
            place = Place(HEADER, condition.header.lower().encode(), condition.as_ or "")
            tests.append(self._matches(place, [_EXISTS] if condition.matches is None else condition.matches))
        if signal := condition.signal:
            is_rule = signal.startswith(RULE_PREFIX)
            tests.append(self._of(signal.removeprefix(RULE_PREFIX), helps) if is_rule else Shows(signal))
        lists = (("sender", condition.sender), ("from", condition.from_), ("recipient", condition.recipient))
        tests += [HasAddress(kind, patterns, helps) for kind, patterns in lists if patterns is not None]
        if condition.client is not None:
            tests.append(HasClient(condition.client))
        return self._joined(condition, tests, helps)

    def _matches(self, place: Place, patterns: Iterable[str]) -> Test:
        marks = {(place, pattern): mark_for(place, pattern) for pattern in patterns}
        self._patterns |= marks
        return Matches(frozenset(marks.values()))


_TRUE = Joined([], [], 1, [])
_latest = RuleBook({})


def book_of(policy: Policy) -> RuleBook:
    """It is made again only when the settings have been read again."""
    global _latest
    if _latest.settings is not policy.rules and (policy.rules or _latest.settings):
        _latest = RuleBook(policy.rules)
    return _latest


def lookout_of(policy: Policy, for_traffic: bool = False) -> Lookout:
    lookout, needs_authors = book_of(policy).lookout, policy.reads_authors or (for_traffic and policy.greylists)
    return lookout._replace(authors=True) if needs_authors and not lookout.authors else lookout


def watch_of(policy: Policy) -> Watch:
    """Call it before forking readers, or each compiles the patterns again."""
    return watch_for(lookout_of(policy))
