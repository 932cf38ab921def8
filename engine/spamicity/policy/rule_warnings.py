"""Rules that are valid and cannot be what was meant."""

from collections.abc import Iterator

from spamicity.policy.model_warnings import Caution
from spamicity.settings.schema import Settings


def rule_warnings(settings: Settings) -> Iterator[Caution]:
    for name, rule in settings.policy.rules.items():
        if not (rule.subject or rule.sender or rule.text):
            yield Caution(f"policy.rules.{name} has no phrase", "give it a subject, a sender or a text")
