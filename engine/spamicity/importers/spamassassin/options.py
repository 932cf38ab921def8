"""SpamAssassin's threshold, subject tag and trusted networks."""

import re

from spamicity.importers.draft import SITE, Draft, policy_of
from spamicity.importers.entries import networks_of
from spamicity.importers.source import LeftOut, Place
from spamicity.importers.spamassassin.lines import Line
from spamicity.importers.thresholds import in_points, set_subject_prefix
from spamicity.settings.lists import Network

_NETWORKS = ("trusted_networks", "internal_networks")
_RELAYS = ("senders", "relays")
_OTHERS = {
    r"(?:use_)?bayes.*": "the filter has its own model; train it with `spamicity retrain`",
    r"(?:load|try)plugin|enable_compat": "plugins do not run here",
    r"report.*|unsafe_report|(?:add|remove)_header|clear_(?:headers|.*template)": "the filter adds fixed headers",
    r"lang": "it applies to one language setting only",
    r"uri(?:dns|rhs).*|askdns": "name DNS lists under senders.dns_lists",
    r"shortcircuit": "every rule is always tried; give the rule an `action` to let it decide",
    r"priority": "rules have no order here",
    r"msa_networks": "mail of logged-in users is not scanned; to allow a client, add it to policy.allow.clients",
}


class Options:
    """The site's or one user's."""

    def __init__(self, draft: Draft, owner: str) -> None:
        self._draft, self._owner = draft, owner
        self._latest: dict[str, Line] = {}
        self._networks: dict[str, list[tuple[Place, str]]] = {key: [] for key in _NETWORKS}

    def take(self, line: Line) -> None:
        """Any line that is not about rules or lists."""
        if line.key == "rewrite_header" and not re.match(r"(?i)subject(?:\s|$)", line.value):
            raise LeftOut("only the subject can be tagged")
        if line.key == "required_score" and not re.fullmatch(r"[-+]?[0-9]{0,9}\.?[0-9]+", line.value):
            raise LeftOut("expected a number, such as 6.5")
        if line.key in ("required_score", "rewrite_header"):
            if line.key in self._latest:
                self._draft.pass_over([self._latest[line.key].place], f"{line.place} replaces it")
            self._latest[line.key] = line
        elif line.key.removeprefix("clear_") not in _NETWORKS:
            reasons = (reason for keys, reason in _OTHERS.items() if re.fullmatch(keys, line.key))
            raise LeftOut(next(reasons, "no setting here does this"))
        elif self._owner != SITE:
            raise LeftOut("relays are the same for all users")
        elif line.key in _NETWORKS:
            self._networks[line.key] += [(line.place, word) for word in line.value.replace(",", " ").split()]
        else:
            cleared = self._networks[line.key.removeprefix("clear_")]
            self._draft.pass_over([place for place, _ in cleared], f"{line.place} takes it back")
            self._draft.use([line.place])
            cleared.clear()

    def carry(self) -> None:
        for line in self._latest.values():
            try:
                self._set(line)
            except LeftOut as error:
                self._draft.leave_out(line.place, error)
        self._relays()

    def _set(self, line: Line) -> None:
        if line.key == "required_score":
            comment = "5 points is where this filter would tag by itself."
            self._draft.set(policy_of(self._owner, "tag_above"), in_points(float(line.value)), [line.place], comment)
            return
        written = line.value[len("subject") :].strip()
        prefix = re.sub(r"\s*(?:\((?:_[A-Z]+_[/ ]?)+\)|(?:_[A-Z]+(?:\([^)]*\))?_/?)+)", "", written).strip()
        comments = ["A tag such as _SCORE_ is dropped, since the prefix is the same for every mail."]
        set_subject_prefix(self._draft, self._owner, prefix, [line.place], *comments[: prefix != written])

    def _relays(self) -> None:
        """For SpamAssassin the first entry that holds an address decides, and for us the narrowest."""
        earlier: dict[Network, bool] = {}
        for place, word in (each for key in _NETWORKS for each in self._networks[key]):
            try:
                networks, listed = networks_of(word.removeprefix("!")), word[0] != "!"
                for network in networks:
                    wider = [was for other, was in earlier.items() if _holds(other, network)]
                    if wider[:1] == [not listed]:
                        raise LeftOut("an earlier entry says otherwise of it, and the first counts")
                    if not wider:
                        earlier[network] = listed
                        self._draft.add(_RELAYS, f"{'' if listed else '!'}{network}", [place])
                self._draft.use([place])
            except LeftOut as error:
                self._draft.leave_out(place, error, word)
        if earlier:
            self._draft.comment(
                _RELAYS,
                "From trusted_networks and internal_networks. Their mail is judged by the client that sent it to them, "
                "and is never refused. It is not allowed outright: policy.allow.clients would do that.",
            )


def _holds(wider: Network, network: Network) -> bool:
    return wider.prefixlen <= network.prefixlen and network.network_address in wider
