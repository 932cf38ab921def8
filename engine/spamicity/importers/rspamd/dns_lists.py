"""Turns the lists of rspamd's rbl module into `senders.dns_lists`, one for each symbol."""

import re
from ipaddress import IPv4Network, collapse_addresses

from spamicity.importers.draft import Draft, bounded_points
from spamicity.importers.rspamd.nodes import Node, mark_carried, places_of
from spamicity.importers.rspamd.scores import Scores, check_enabled
from spamicity.importers.source import LeftOut
from spamicity.importers.yaml_text import Plain

_SETTING = ("senders", "dns_lists")
_CHECKS = ("from", "received", "helo", "rdns", "urls", "content_urls", "emails", "replyto", "dkim", "selector")
_OF = {"from": "client", "urls": "domain", "emails": "domain"}
_UNDERSTOOD = ("rbl", "symbol", "enabled", "disabled", "emails_domainonly", "symbols_prefixes", "ignore_defaults")
_OTHER_QUERY = ("hash", "resolve_ip", "selector", "process_script", "url_compose_map", "require_symbols")
_MAX_NAME = 26


def carry(section: Node, scores: Scores, draft: Draft) -> None:
    """Of the lists that come with rspamd, only those that the site has changed."""
    check_enabled(section)
    for name, given in (pair for lists in section.some("rbls", "rules") for pair in lists.members.items()):
        try:
            is_local = any(leaf.priority for leaf in given.leaves())
            if is_local or any(map(scores.is_local, _codes(name, given))):
                _carry(name, given, scores, draft)
        except LeftOut as error:
            given.drop(error)


def add_dns_list(
    draft: Draft, symbol: str, zone: str, of: str, codes: list[str], points: float, sources: list[Node]
) -> None:
    if not round(points, 2):
        raise LeftOut(f"{symbol} has no score")
    name = re.sub("[^a-z0-9]+", "-", symbol.lower()).strip("-")[:_MAX_NAME]
    entry: dict[str, Plain] = {"zone": zone, "of": of} | ({"codes": codes} if codes else {})
    entry |= {"points": round(bounded_points(points), 2), "name": name}
    draft.add(_SETTING, entry, places_of(sorted(sources, key=lambda node: not node.priority)))
    draft.comment(_SETTING, "These send DNS queries. A list of domains is asked about the sender and the links.")
    mark_carried(sources)


def _carry(name: str, given: Node, scores: Scores, draft: Draft) -> None:
    check_enabled(given)
    if other := given.some(*_OTHER_QUERY):
        raise LeftOut(f"{other[0].name} changes what the list is asked, and that is not translated")
    if "rbl" not in given.members:
        raise LeftOut("it names no zone; if it changes one of rspamd's own lists, import the folder that has modules.d")
    checks = {each.text: each for listed in given.some("checks") for each in listed.items}
    checks |= {check: given.members[check] for check in _CHECKS if given.is_on(check)}
    for check in (each.text for listed in given.some("exclude_checks") for each in listed.items):
        checks.pop(check, None)
    asked = {check: node for check, node in checks.items() if check in _OF}
    if not given.is_on("emails_domainonly"):
        asked.pop("emails", None)
    for check in checks.keys() - asked.keys():
        checks[check].drop(f"lists are asked about the client and about domains, and not about {check}")
    if checks and not asked:
        raise LeftOut("lists are asked only about the client, and about the domains of the sender and the links")
    for of in dict.fromkeys(_OF[check] for check in asked or ["from"]):
        for symbol, (codes, node) in _codes(name, given).items():
            try:
                points, sources = scores.of(symbol)
                sources = [*given.some(*_UNDERSTOOD), *asked.values(), *([node] if node else []), *sources]
                add_dns_list(draft, symbol, given.text_of("rbl"), of, _networks(codes), points, sources)
            except LeftOut as error:
                (node or given).drop(error)


def _codes(name: str, given: Node) -> dict[str, tuple[list[str], Node | None]]:
    """By symbol, Lua's patterns for the answers that give it."""
    prefixes = [each.text_of("from") for each in given.some("symbols_prefixes")]
    prefix = f"{prefixes[0]}_" if any(prefixes) else ""
    codes: dict[str, tuple[list[str], Node | None]] = {}
    for table in given.some("returnbits", "returncodes")[:1]:
        for symbol, node in table.members.items():
            if "returnbits" in given.members:
                bits = [int(each.number) for each in node.items]
                texts = [f"127.0.0.{last}" for last in range(256) if any(last & bit == bit for bit in bits)]
            else:
                texts = [each.text for each in node.items]
            codes[prefix + symbol.upper()] = (texts or ["none"], node)
    return codes or {prefix + given.text_of("symbol", name.upper()): ([], None)}


def _networks(codes: list[str]) -> list[str]:
    networks = []
    for code in codes:
        found = re.fullmatch(r"127\.0\.(\d{1,3}|%d\+)\.(\d{1,3}|%d\+)(/\d\d)?", code.replace("%.", "."))
        if not found:
            raise LeftOut(f"{code} is no listing's code, such as 127.0.0.2")
        try:
            for third in range(256) if "%" in found[1] else [int(found[1])]:
                last = "0/24" if "%" in found[2] else found[2] + (found[3] or "")
                networks.append(IPv4Network(f"127.0.{third}.{last}", strict=False))
        except ValueError as error:
            raise LeftOut(f"{code} is no listing's code, such as 127.0.0.2") from error
    return [str(network).removesuffix("/32") for network in collapse_addresses(networks)]
