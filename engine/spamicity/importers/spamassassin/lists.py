"""SpamAssassin's welcome and block lists."""

import re
from collections import defaultdict
from typing import NamedTuple

from spamicity.importers.conditions import Condition, Test, all_of, any_of
from spamicity.importers.draft import SITE, Draft, policy_of
from spamicity.importers.entries import address_entries, glob_pattern
from spamicity.importers.source import LeftOut, Place
from spamicity.importers.spamassassin.lines import Line
from spamicity.importers.spamassassin.rules import Rules
from spamicity.settings.lists import AddressPatterns


class _Kind(NamedTuple):
    of: str  # what its entries are matched against
    points: float
    rule: str  # whose score is that of the list


_KINDS = {
    "welcomelist_from": _Kind("from", -100, "USER_IN_WELCOMELIST"),
    "blocklist_from": _Kind("from", 100, "USER_IN_BLOCKLIST"),
    "welcomelist_auth": _Kind("verified", -100, "USER_IN_DKIM_WELCOMELIST"),
    "welcomelist_from_dkim": _Kind("verified", -100, "USER_IN_DKIM_WELCOMELIST"),
    "welcomelist_from_spf": _Kind("verified", -100, "USER_IN_SPF_WELCOMELIST"),
    "welcomelist_to": _Kind("to", -6, "USER_IN_WELCOMELIST_TO"),
    "more_spam_to": _Kind("to", -20, "USER_IN_MORE_SPAM_TO"),
    "all_spam_to": _Kind("to", -100, "USER_IN_ALL_SPAM_TO"),
    "blocklist_to": _Kind("to", 10, "USER_IN_BLOCKLIST_TO"),
    "welcomelist_subject": _Kind("subject", -100, "SUBJECT_IN_WELCOMELIST"),
    "blocklist_subject": _Kind("subject", 100, "SUBJECT_IN_BLOCKLIST"),
    "welcomelist_uri_host": _Kind("host", -100, "URI_HOST_IN_WELCOMELIST"),
    "blocklist_uri_host": _Kind("host", 100, "URI_HOST_IN_BLOCKLIST"),
}
_DECISIVE = 50  # points; with fewer, a list only weighs in
_ALLOWS_FROM = "allow.senders matches only the envelope, so this does the same for From. Deny lists come before it."
_REFUSES = (
    "SpamAssassin's blocklist only tagged mail, whereas the deny lists refuse it. "
    "Remove this line once you want it refused."
)


class Lists:
    """The site's or one user's."""

    def __init__(self, draft: Draft, owner: str) -> None:
        self._draft, self._owner = draft, owner
        self._entries: defaultdict[str, dict[str, list[Place]]] = defaultdict(dict)

    def take(self, line: Line) -> bool:
        """Whether the line is about a list."""
        key, words = line.key.removeprefix("un"), line.value.lower().split()
        if key.endswith("_from_rcvd"):
            raise LeftOut("no list matches a client's name; add the address to policy.allow.verified_senders")
        if key.startswith("def_welcomelist"):
            raise LeftOut("it only lowered the score; to allow the address, add it to policy.allow.verified_senders")
        if key not in _KINDS:
            return False
        if not words:
            raise LeftOut("it names nothing")
        if key == "welcomelist_from_dkim":
            if len(words) > 1 and words[1] != words[0].rpartition("@")[2]:
                raise LeftOut("it trusts another domain's signature, and verified_senders only the sender's own")
            words = words[:1]
        entries = self._entries[key]
        for word in [line.value.lower()] if _KINDS[key].of == "subject" else words:
            if key == line.key:
                entries.setdefault(word, []).append(line.place)
            elif word in entries:
                self._draft.use([line.place])
                for place in entries.pop(word):
                    self._draft.leave_out(place, f"{line.place} takes it back", word)
            else:
                self._draft.leave_out(line.place, "it takes back no earlier entry of this user or site", word)
        return True

    def carry(self, *scorers: Rules) -> None:
        """The first of the `scorers` that has a score for a list counts."""
        for key, entries in self._entries.items():
            kind, sources = _scored(_KINDS[key], scorers)
            try:
                self._carry(key, kind, entries)
                self._draft.use(sources if entries else [])
            except LeftOut as error:
                self._draft.pass_over([place for places in entries.values() for place in places], error)

    def _carry(self, key: str, kind: _Kind, entries: dict[str, list[Place]]) -> None:
        if not kind.points:
            raise LeftOut(f"{kind.rule} has the score 0, which turns the list off")
        action = "" if abs(kind.points) < _DECISIVE else "allow" if kind.points < 0 else "tag"
        if kind.of in ("subject", "host"):
            return self._add_rule(key, action or kind.points, _text_test(kind.of, list(entries)), entries)
        listed, asking = self._addresses(kind, entries)
        if kind.of == "verified":
            if action != "allow":
                raise LeftOut(f"{kind.rule} has too small a score to allow mail, and verified_senders always does")
            return self._verified(listed)
        if kind.of == "to":
            if action == "allow" and self._owner == SITE:
                return self._list(("allow", "recipients"), listed, f"From {key}. It matches the envelope, not To.")
            test = bool(listed) and Test({"recipient": list(listed)})
            return self._add_rule(key, action or kind.points, test, listed, "It matches the envelope, not To or Cc.")
        if action == "tag":
            self._deny(listed)
        elif action:
            self._list(("allow", "senders"), listed, "From welcomelist_from. Anyone can forge these addresses.")
        tests: list[Condition] = [Test({"from": list(listed)})] if listed and action != "tag" else []
        if listed and not action:
            tests.append(Test({"sender": list(listed)}))
        comments = [_ALLOWS_FROM] * (action == "allow")
        if asking:
            patterns = [f"(?i)^{glob_pattern(glob)}$" for glob in asking]
            tests.append(Test({"header": "From", "as": "address", "matches": patterns}))
            comments.append("An entry with ? is matched against From alone, since a list knows only *.")
        return self._add_rule(key, action or kind.points, any_of(tests), listed | asking, *comments)

    def _addresses(
        self, kind: _Kind, entries: dict[str, list[Place]]
    ) -> tuple[dict[str, list[Place]], dict[str, list[Place]]]:
        """Those that a list can hold, and those with `?`."""
        listed: dict[str, list[Place]] = {}
        asking = {glob: places for glob, places in entries.items() if "?" in glob and kind.of == "from"}
        for glob, places in entries.items():
            try:
                if "?" in glob and glob not in asking:
                    raise LeftOut("a list knows *, but not ?")
                for entry in () if glob in asking else address_entries(glob):
                    listed.setdefault(entry, []).extend(places)
            except LeftOut as error:
                for place in places:
                    self._draft.leave_out(place, error, glob)
        return listed, asking

    def _deny(self, listed: dict[str, list[Place]]) -> None:
        """SpamAssassin's two lists cancel out, whereas deny.from would overrule the rule that allows a From."""
        welcome, _ = self._addresses(_KINDS["welcomelist_from"], self._entries.get("welcomelist_from", {}))
        for entry in listed.keys() & welcome.keys():
            for place in listed.pop(entry):
                self._draft.leave_out(place, "it is in the welcomelist too, which makes up for it", entry)
        denied = AddressPatterns(listed)
        exceptions = {f"!{entry}": places for entry, places in welcome.items() if denied.matching([entry])}
        self._list(("deny", "senders"), listed | exceptions, "From blocklist_from, for the envelope's sender.")
        self._list(("deny", "from"), listed | exceptions, "From blocklist_from, for the From field.")
        if listed and not self._draft.has(policy_of(SITE, "dry_run")):
            self._draft.rehearse(self._owner, _REFUSES)

    def _verified(self, listed: dict[str, list[Place]]) -> None:
        comment = "From welcomelist_auth, _dkim and _spf. They match From, once either SPF or DKIM proves its domain."
        self._list(("allow", "verified_senders"), listed, comment)
        if listed:
            self._draft.set(("senders", "verify"), True, [], "verified_senders needs it. It sends DNS queries.")

    def _list(self, keys: tuple[str, str], listed: dict[str, list[Place]], comment: str) -> None:
        for entry, places in listed.items():
            self._draft.add(policy_of(self._owner, *keys), entry, places)
        if listed:
            self._draft.comment(policy_of(self._owner, *keys), comment)

    def _add_rule(
        self, key: str, effect: float | str, test: Condition, entries: dict[str, list[Place]], *comments: str
    ) -> None:
        if test is not False:
            condition = test if self._owner == SITE else all_of([Test({"recipient": self._owner}), test])
            sources = [place for places in entries.values() for place in places]
            self._draft.add_rule(key, effect, condition, sources, *comments)


def _scored(kind: _Kind, scorers: tuple[Rules, ...]) -> tuple[_Kind, list[Place]]:
    names = {kind.rule, kind.rule.replace("WELCOME", "WHITE").replace("BLOCK", "BLACK")}
    for rules in scorers:
        if given := sorted(names & rules.scores.keys()):
            points = max((rules.scores[name] for name in given), key=abs)
            return kind._replace(points=points), [place for name in given for place in rules.score_places[name]]
    return kind, []


def _text_test(of: str, globs: list[str]) -> Condition:
    if of == "subject":
        return bool(globs) and Test({"header": "Subject", "matches": [f"(?i){glob_pattern(glob)}" for glob in globs]})
    if odd := next((host for host in globs if not re.fullmatch(r"[\w.-]+", host)), None):
        raise LeftOut(f"the list has {odd}, which is not a plain host name")
    before, after = r"(?i)^[a-z]+://(?:[^/?#]*[.@])?", r"\.?(?::\d*)?(?:[/?#]|$)"
    return bool(globs) and Test({"part": "link", "matches": [before + glob_pattern(host) + after for host in globs]})
