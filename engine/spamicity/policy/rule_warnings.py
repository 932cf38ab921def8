"""Rules that are valid and cannot be what was meant."""

import re
from collections.abc import Iterator

from spamicity.policy.model_warnings import Caution
from spamicity.settings.conditions import Condition
from spamicity.settings.rules import RuleSettings
from spamicity.settings.schema import Settings
from spamicity.signals.session import CLIENT_LISTED, DOMAIN_LISTED, SESSION_SIGNALS, VOUCHING

_LIKE_A_PATTERN = re.compile(
    r"^\^|[^\d\s$]\$$|\\\S|\(\?|\w\[\S+\]|\[\S+\][\w+*{?]|\[.-.\]|\{\d+,?\d*\}|\S\|\S|\.[+*]|\w[?*]\w|\)[?+]"
    r"|^/.+/[a-z]*$|\w\.\?"
)
_WITH_SLASHES = re.compile(r"m?/.+/([imsxu]*)")
_LIKE_A_GLOB = re.compile(r"\.\w{2,5}")
_PLACES = {"subject": "header: Subject", "sender": "header: From", "text": "part: text"}


def rule_warnings(settings: Settings) -> Iterator[Caution]:
    for name, rule in settings.policy.rules.items():
        cautions = [*_about_phrases(rule)]
        for condition in rule.conditions():
            cautions += [*_about_patterns(condition), *_about_signal(condition.signal or "", settings)]
        yield from (Caution(f"policy.rules.{name} {text}", fix) for text, fix in dict.fromkeys(cautions))


def _about_phrases(rule: RuleSettings) -> Iterator[Caution]:
    if not (rule.has_phrases or rule.has_conditions):
        yield Caution("has no phrase", "give it a subject, a sender, a text or conditions under `when`")
    for part, place in _PLACES.items():
        if odd := [phrase for phrase in getattr(rule, part) if _LIKE_A_PATTERN.search(phrase)]:
            more = f" (and {len(odd) - 1:,} more)" if odd[1:] else ""
            text = f"has the phrase '{odd[0]}'{more}, which looks like a pattern but is searched for as plain text"
            yield Caution(text, f"for a pattern, write `when: [{{{place}, matches: PATTERN}}]`")


def _about_patterns(condition: Condition) -> Iterator[Caution]:
    for pattern in condition.matches or ():
        from spamicity.mail.pattern_search import matches_anything

        if (slashes := _WITH_SLASHES.fullmatch(pattern)) and (slashes[1] or condition.part not in ("link", "html")):
            text = f"has the pattern '{pattern}', whose slashes must be in the mail too"
            yield Caution(text, "leave them out, and write (?i) at the start to ignore case")
        elif condition.part in ("text", "html") and matches_anything(pattern):
            yield Caution(f"has the pattern '{pattern}', which matches any text", "look for a stray | or *")
        elif condition.part == "file-name" and _LIKE_A_GLOB.fullmatch(pattern):
            text = f"has the pattern '{pattern}', which matches anywhere in a name, with any character for the dot"
            yield Caution(text, f"for an ending, write '(?i)\\{pattern}$'")


def _about_signal(signal: str, settings: Settings) -> Iterator[Caution]:
    senders = settings.senders
    if signal.startswith((CLIENT_LISTED, DOMAIN_LISTED)) and signal not in senders.list_signals:
        yield Caution(f"asks for {signal}, which no DNS list gives", "add that list to senders.dns_lists")
    elif signal in VOUCHING and not senders.correspondents:
        yield Caution(f"asks for {signal}, which no mail gets", "set senders.correspondents")
    elif signal in SESSION_SIGNALS.keys() - VOUCHING and not (senders.verify or senders.trusted_results):
        yield Caution(f"asks for {signal}, which no mail gets, as no sender is verified", "set senders.verify")
