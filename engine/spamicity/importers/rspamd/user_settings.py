"""Turns the rules of rspamd's settings module into allow lists, and into thresholds for users and domains."""

import re

from spamicity.importers.conditions import Condition, Test, all_of, any_of, negated
from spamicity.importers.draft import SITE, Draft, policy_of
from spamicity.importers.entries import address_entries, networks_of
from spamicity.importers.perl import translating
from spamicity.importers.rspamd import actions
from spamicity.importers.rspamd.maps import pattern_of
from spamicity.importers.rspamd.nodes import Node, mark_carried, places_of
from spamicity.importers.source import LeftOut

_MATCHES = {"rcpt": "recipient", "from": "sender", "ip": "client", "from_mime": "from"}
_OTHER_KEYS = ("priority", "id", "apply", "want_spam", "whitelist", "inverse", "symbols", "description")
_PRIORITIES = {"high": 3, "medium": 2, "low": 1}
# The deny lists that come before an allow list of each kind, or before a rule.
_DENIED_FIRST: dict[str, tuple[str, ...]] = {
    "recipient": (),
    "client": ("recipients",),
    "sender": ("recipients", "clients"),
    "": ("recipients", "clients", "senders", "from"),
}
_OWNER = re.compile(r"(?:\*|[^*]+)@[^*]+")


def carry(section: Node, site_actions: Node | None, draft: Draft) -> None:
    """rspamd applies only the first rule that fits a mail: by priority, and then by name."""
    taken: dict[str, str] = {}  # the users and domains that an earlier rule covers
    if isinstance(section.value, str):
        raise LeftOut("settings in a map are not read; copy them into local.d/settings.conf")
    for name, rule in sorted(section.members.items(), key=lambda pair: (-_priority(pair[1]), pair[0])):
        try:
            _carry(name, rule, taken, site_actions, draft)
        except LeftOut as error:
            rule.drop(error)


def _priority(rule: Node) -> float:
    text = "".join(str(each.value) for each in rule.some("priority"))
    return float(text) if re.fullmatch("[0-9]{1,9}", text) else _PRIORITIES.get(text, 1)


def _carry(name: str, rule: Node, taken: dict[str, str], site_actions: Node | None, draft: Draft) -> None:
    if unknown := [key for key in rule.members if key not in (*_MATCHES, *_OTHER_KEYS)]:
        hint = "; mail of logged-in users is not scanned anyway" * (unknown[0] in ("authenticated", "user"))
        raise LeftOut(f"it picks mail by {unknown[0]}, which is not translated{hint}")
    notes: set[str] = set()
    matches = {kind: _entries(kind, rule.members[key], notes) for key, kind in _MATCHES.items() if key in rule.members}
    if not matches or not all(matches.values()):
        raise LeftOut("it names no recipient, sender or client that can be carried over")
    sources = rule.some(*_MATCHES, "priority", "id", "description", "inverse")
    recipients = [] if rule.is_on("inverse") else matches.get("recipient", [])
    owners = [each.removeprefix("*") for each in recipients] if all(map(_OWNER.fullmatch, recipients)) else []
    if "apply" in rule.members:
        if not owners or len(matches) > 1:
            raise LeftOut("thresholds can differ by user or by domain, and by nothing else")
        open_owners = [each for each in owners if not _earlier(each, taken, name, rule, draft)]
        sources += _apply(rule.members["apply"], open_owners, site_actions, draft)
    elif rule.is_on("want_spam") or rule.is_on("whitelist"):
        sources += rule.some("want_spam", "whitelist")
        _allow(name, rule, matches, owners, sorted(notes), draft)
    else:
        raise LeftOut("it applies nothing")
    for owner in owners if len(matches) == 1 else ():
        taken.setdefault(owner, name)
    mark_carried(sources)


def _entries(kind: str, given: Node, notes: set[str]) -> list[str]:
    entries: list[str] = []
    for item in given.items:
        try:
            if kind == "client":
                entries += map(str, networks_of(item.text))
            elif item.text.startswith("/"):
                globs = translating.as_globs(pattern_of(item.text, notes), notes)
                entries += [each for glob in globs for each in address_entries(glob)]
            elif "*" in item.text or item.text.startswith("map:"):
                raise LeftOut("rspamd took * as a star" if "*" in item.text else "named maps are not read")
            else:
                user, at, domain = item.text.rpartition("@")
                entries += address_entries(f"{user or '*'}@{domain}" if at else f"{domain}@*")
        except LeftOut as error:
            item.drop(error)
    return list(dict.fromkeys(entries))


def _earlier(owner: str, taken: dict[str, str], name: str, rule: Node, draft: Draft) -> bool:
    if other := taken.get(owner) or taken.get("@" + owner.rpartition("@")[2]):
        draft.leave_out(rule.members["rcpt"].place, f"rspamd applies {other} instead of {name}", owner)
    return bool(other)


def _apply(given: Node, owners: list[str], site_actions: Node | None, draft: Draft) -> list[Node]:
    given = given.members.get("default", given)
    for key, node in given.members.items():
        if key != "actions":
            node.drop("a user can have thresholds and lists, but not scores or checks of their own")
    thresholds = [(node, owner) for node in given.some("actions") for owner in owners]
    if not (
        carried := [each for node, owner in thresholds for each in actions.carry(node, owner, draft, site_actions)]
    ):
        raise LeftOut("nothing that it applies is carried over")
    return carried


def _allow(
    name: str, rule: Node, matches: dict[str, list[str]], owners: list[str], notes: list[str], draft: Draft
) -> None:
    sources = [rule.place, *places_of([rule])]
    others = {kind: entries for kind, entries in matches.items() if kind != "recipient" or not owners}
    if not others:
        others, owners = matches, []
    is_list = len(others) == 1 and "from" not in others and not rule.is_on("inverse")
    if any(draft.has(policy_of(SITE, "deny", each)) for each in _DENIED_FIRST[next(iter(others)) if is_list else ""]):
        draft.rehearse(SITE, f"{name} let mail through whatever the maps said, but a deny list here comes before it.")
    if is_list:
        [(kind, entries)] = others.items()
        for setting in (policy_of(owner, "allow", f"{kind}s") for owner in owners or [SITE]):
            for entry in entries:
                draft.add(setting, entry, sources)
            draft.comment(setting, f"{rule.place}: {name}", *notes)
        return
    tests: list[Condition] = [Test({kind: entries}) for kind, entries in matches.items()]
    if rule.is_on("inverse") and any(leaf.reason for leaf in rule.leaves()):
        raise LeftOut("with an exception left out, it would allow more")
    draft.add_rule(name, "allow", negated(any_of(tests)) if rule.is_on("inverse") else all_of(tests), sources, *notes)
