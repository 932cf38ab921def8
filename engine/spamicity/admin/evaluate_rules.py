"""For `evaluate`: which of the labelled mail each of the site's rules meets."""

from collections import Counter
from collections.abc import Iterable, Iterator

from spamicity.policy.rule_text import effect_of, needs_session
from spamicity.printable import printable
from spamicity.settings.policy import Policy
from spamicity.signals.catalogue import RULE_PREFIX


class RuleHits:
    def __init__(self, policy: Policy) -> None:
        self._rules = policy.rules
        self._mails: Counter[str] = Counter()
        self._spam: Counter[str] = Counter()
        self._ham: dict[str, list[str]] = {name: [] for name in policy.rules}

    def add(self, label: str, source: str, signals: Iterable[str]) -> None:
        self._mails[label] += 1
        for name in (signal.removeprefix(RULE_PREFIX) for signal in signals if signal.startswith(RULE_PREFIX)):
            if label == "ham":
                self._ham[name].append(source)
            else:
                self._spam[name] += 1

    def as_json(self, most_listed: int) -> dict[str, object]:
        return {
            RULE_PREFIX + name: {
                "ham": len(ham),
                "spam": self._spam[name],
                "ham_sources": ham[:most_listed],
                "needs_session": needs_session(name, self._rules),
            }
            for name, ham in self._ham.items()
        }

    def as_lines(self, most_listed: int) -> Iterator[str]:
        """The rules that meet the most good mail come first."""
        if not self._rules:
            return
        names = sorted(self._rules, key=lambda name: (-len(self._ham[name]), -self._spam[name]))
        width = len(RULE_PREFIX) + max(map(len, names))
        yield f"\n{'Rule':<{width}}{'ham':>16}{'spam':>16}  does"
        for name in names:
            counts = (("ham", len(self._ham[name])), ("spam", self._spam[name]))
            cells = "".join(f"{count:8,}{count / self._mails[label]:8.1%}" for label, count in counts)
            remark = " (*)" * needs_session(name, self._rules)
            yield f"{RULE_PREFIX + name:<{width}}{cells}  {effect_of(self._rules[name])}{remark}"
        if any(needs_session(name, self._rules) for name in names):
            yield "(*) It asks about the SMTP session or the recipient. Stored mail has neither."
        if any(rule.action for rule in self._rules.values()):
            yield "The rules' points count in the figures above, but their actions do not."
        for name in names[:most_listed]:
            if (ham := self._ham[name]) and not self._rules[name].helps:
                yield f"\nHam that {RULE_PREFIX}{name} meets, {min(len(ham), most_listed)} of {len(ham):,}:"
                yield from (f"  {printable(source)}" for source in ham[:most_listed])
