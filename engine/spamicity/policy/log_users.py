"""The verdict log has recipients as they were addressed. This finds and counts them as the site's users."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from spamicity.settings.addresses import joined, mailbox, spellings, without_detail
from spamicity.settings.policy import Policy
from spamicity.store.verdicts.query import Query, is_whole_address

GROUPINGS = ("domain", "user")


def with_aliases(query: Query, policy: Policy) -> Query:
    """A whole address also finds its user's other addresses. One with a detail, as in ann+news@, finds only itself."""
    if not query.recipient or "*" in query.recipient or not is_whole_address(query.recipient):
        return query
    name, domain = mailbox(query.recipient)
    if without_detail(name, policy.recipient_delimiter or "") != name:
        return query
    user = policy.user_of(query.recipient)
    keys = {key if "@" in key else joined(key, policy.user_domain or "") for key in policy.aliases}
    domains = {key[1:] for key in keys if key.startswith("@")}
    named = {joined(name, domain), user, *(key for key in keys if not key.startswith("@"))}
    hers = {address for address in named if policy.user_of(address) == user}
    moved = {joined(mailbox(address)[0], each) for address in hers for each in domains}  # as from @old.example
    hers |= {address for address in moved if policy.user_of(address) == user}
    caught = {each for each in domains if policy.user_of(f"*@{each}") == user}
    others = (address for address in named - hers if mailbox(address)[1] in caught)
    aliases = _patterns(hers, policy) + [pattern for each in sorted(caught) for pattern in spellings(f"*@{each}", "")]
    return replace(query, aliases=aliases, others=_patterns(others, policy))


def grouping(by: str, policy: Policy) -> Callable[[str], str]:
    """Gives the name of a recipient's group."""
    return policy.user_of if by == "user" else lambda address: mailbox(address)[1]


def _patterns(addresses: Iterable[str], policy: Policy) -> list[str]:
    details = ("", *(f"{delimiter}*" for delimiter in policy.recipient_delimiter or ""))
    spelled = (each.rpartition("@") for address in sorted(addresses) for each in spellings(address, ""))
    return [joined(name + detail, domain) for name, _, domain in spelled for detail in details]
