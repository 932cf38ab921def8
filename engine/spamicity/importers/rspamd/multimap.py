"""Turns multimap's rules into lists and rules."""

import re
from collections import defaultdict

from spamicity.importers.conditions import Test, any_of
from spamicity.importers.draft import SITE, Draft, policy_of
from spamicity.importers.rspamd import maps
from spamicity.importers.rspamd.dns_lists import add_dns_list
from spamicity.importers.rspamd.folder import Configuration
from spamicity.importers.rspamd.lookups import Lookup, lookup_of
from spamicity.importers.rspamd.nodes import Node, mark_carried, places_of
from spamicity.importers.rspamd.scores import Scores, check_enabled
from spamicity.importers.source import LeftOut, Place

_ACTIONS = {"accept": "allow", "no action": "allow", "add header": "tag", "rewrite subject": "tag"}
_ACTIONS |= {"quarantine": "quarantine", "reject": "reject"}
_LISTS = {"client": "clients", "sender": "senders", "recipient": "recipients", "from": "from"}
_MATCHING = ("type", "map", "url", "filter", "header", "extract_from", "regexp", "glob", "multi", "skip_archives")
_UNDERSTOOD = (*_MATCHING, "action", "symbol", "symbols", "description", "prefilter", "one_shot", "group", "enabled")
_HARMLESS = {
    "score": "the rule's action decides, whatever the score",
    "message": "a refusal has one text for all rules, policy.reject_text",
    "message_func": "a refusal has one text for all rules, policy.reject_text",
    "skip_detected": "a file's name counts here, and never its detected type",
    "groups": "rules have no groups",
    "one_param": "a rule counts once",
}
_ORDER = "If a mail is both allowed and denied, the lists of clients decide first, then those of senders, then rules."
_VALUE = re.compile(r"(?:([A-Za-z_]\w*):?)?([-+]?(?:[0-9]{1,9}(?:\.[0-9]+)?|\.[0-9]+))?")

_Spelled = dict[str, list[Place]]  # entries or patterns, with the lines of the map that they come from


def carry(section: Node, configuration: Configuration, scores: Scores, draft: Draft) -> None:
    check_enabled(section)
    for name, rule in section.members.items():
        if isinstance(rule.value, dict):
            draft.rule_count += 1
            try:
                _carry(rule.text_of("symbol", name), rule, configuration, scores, draft)
                draft.rule_origins[name] = name
            except LeftOut as error:
                rule.drop(error)
    if draft.has(policy_of(SITE, "deny")):
        draft.comment(policy_of(SITE, "deny"), _ORDER)


def _carry(symbol: str, rule: Node, configuration: Configuration, scores: Scores, draft: Draft) -> None:
    check_enabled(rule)
    written = rule.text_of("action").replace("_", " ").lower()
    if written and written not in _ACTIONS:
        raise LeftOut(f"rules have no action like {written}")
    if rule.text_of("type") == "dnsbl" and not written:
        points, sources = scores.of(symbol, *rule.some("score"))
        return add_dns_list(
            draft, symbol, rule.text_of("map"), "client", [], points, [*rule.some(*_UNDERSTOOD), *sources]
        )
    lookup_of(rule, False)  # before the options, since its reason says more
    if unknown := [key for key in rule.members if key not in (*_UNDERSTOOD, *_HARMLESS)]:
        raise LeftOut(f"the rule has {unknown[0]}, which is not translated and may narrow it")
    if not (given := rule.some("map", "url")):
        raise LeftOut("the rule has no map")
    kind = "regexp" if rule.is_on("regexp") else "glob" if rule.is_on("glob") else "plain"
    entries = maps.entries_of(given[0], kind, configuration, draft)
    lookup = lookup_of(rule, any(entry.kind == "regexp" for entry in entries))
    notes: set[str] = {lookup.wider} - {""}
    if any(entry.kind == "glob" for entry in entries):
        notes.add("A glob must fit the whole value here, in any case. rspamd 3.4 also found it inside one.")
    failure, is_carried = LeftOut("none of its map's entries can be carried over"), False
    for (own_symbol, weight), spelled in _by_value(entries, lookup, symbol, rule, notes, draft).items():
        is_declared = own_symbol == symbol or "symbols" in rule.members
        points, sources = (0.0, []) if written else scores.of(own_symbol, *rule.some("score") * is_declared)
        sources = [*rule.some(*_UNDERSTOOD), *sources]
        comments = [f"{own_symbol}: {rule.text_of('description')}".removesuffix(": "), *sorted(notes)]
        try:
            _add(draft, own_symbol, _ACTIONS.get(written) or round(points * weight, 2), lookup, spelled, rule, comments)
            mark_carried(sources)
            is_carried = True
        except LeftOut as error:
            failure = error
            draft.pass_over([place for places in spelled.values() for place in places], error)
    if not is_carried:
        raise failure if entries else LeftOut("its map is empty")
    for key, reason in _HARMLESS.items():
        for option in rule.some(key):
            option.drop(reason if not option.is_carried else "")
    return None


def _by_value(
    entries: list[maps.Entry], lookup: Lookup, symbol: str, rule: Node, notes: set[str], draft: Draft
) -> dict[tuple[str, float], _Spelled]:
    """After its key, an entry may name another symbol, and a factor for the score."""
    others = [each.text for symbols in rule.some("symbols") for each in symbols.items]
    groups: defaultdict[tuple[str, float], _Spelled] = defaultdict(dict)
    for entry in entries:
        value = _VALUE.match("" if "action" in rule.members else entry.value)
        assert value
        own_symbol = value[1] if value[1] and (value[1] in others or not others) else symbol
        try:
            for text in lookup.spell(entry, notes):
                groups[own_symbol, float(value[2] or 1)].setdefault(text, []).append(entry.place)
        except LeftOut as error:
            draft.leave_out(entry.place, error, entry.key)
        if entry.value and not _VALUE.fullmatch(entry.value):
            draft.leave_out(entry.place, "rspamd takes only a line's first word as its key", entry.value)
    return groups


def _add(
    draft: Draft, symbol: str, effect: float | str, lookup: Lookup, spelled: _Spelled, rule: Node, comments: list[str]
) -> None:
    if not effect:
        raise LeftOut(f"{symbol} has neither a score nor an action")
    if lookup.lists and (effect == "reject" or (effect == "allow" and "from" not in lookup.lists)):
        for kind in lookup.lists:
            setting = policy_of(SITE, "deny" if effect == "reject" else "allow", _LISTS[kind])
            for entry, places in spelled.items():
                draft.add(setting, entry, places)
            draft.comment(setting, f"{rule.place}: {comments[0]}", *comments[1:])
        return
    tests = [Test({kind: list(spelled)}) for kind in lookup.lists]
    tests += [Test({**place, "matches": list(spelled)}) for place in lookup.places]
    sources = [rule.place, *(place for places in spelled.values() for place in places), *places_of(rule.some("type"))]
    draft.add_rule(symbol, effect, any_of(tests), sources, *comments)
    if effect in ("reject", "quarantine") and lookup.wider:
        draft.rehearse(SITE, f"{symbol} can meet mail that it did not in rspamd. {lookup.wider}")
