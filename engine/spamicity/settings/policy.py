"""The settings under `policy`: thresholds, lists, rules, and what differs for some recipients."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from spamicity.model.risk import REJECT_RISK, TAG_RISK
from spamicity.model.rules import SiteRules
from spamicity.settings import addresses, values
from spamicity.settings.added_lists import ENVELOPE_OR_FROM, AddedLists, OwnersLists
from spamicity.settings.conditions import rule_name
from spamicity.settings.lists import AddressPatterns, Networks
from spamicity.settings.rules import RuleSettings, check_references, for_the_scorer
from spamicity.settings.values import Points, Threshold, entries, or_word, setting

_PLAIN_ADDRESS = re.compile(r"[a-z0-9._-]+@(?!.*xn--)[a-z0-9.-]*[a-z]")


def _by_name(name: object, **value: object) -> Any:
    """A setting that maps names to values. `parse` reads a value, or `each` is the section that it is."""
    return field(default_factory=dict, metadata={"name": name, **value})


def _signal(text: str) -> str:
    from spamicity.signals.name_check import check_name  # most settings do without its imports

    return check_name(text.lower())


def user_or_domain(text: str) -> str:
    if "@" not in text or "*" in text.removeprefix("*@"):
        raise ValueError("expected user@example.org or @example.org")
    return values.recipient(text)


def _own_prefix(text: str) -> str:
    """Learning takes off the site's prefix and the usual ones, and would take any other for a sign of spam."""
    from spamicity.mail.delivery import untagged

    prefix = str(or_word("off", values.ascii_line)(text) or "")
    if untagged(prefix):
        raise ValueError('expected off, or one of the usual tags, such as "[SPAM]" or "***Junk***"')
    return prefix


def _greylist_delay(text: str) -> float:
    if (delay := values.seconds(text)) > values.SECONDS["d"]:
        raise ValueError("expected at most 1d, since senders give up; 5m is usual")
    return delay


def _alias(text: str) -> str:
    from spamicity.settings.cells import bare

    return values.recipient(bare(text))


def _alias_target(text: str) -> str:
    from spamicity.settings.aliases import target

    return target(text)


@dataclass(frozen=True)
class _Listed:
    clients: Networks = entries("clients")
    senders: AddressPatterns = entries("senders")


@dataclass(frozen=True)
class Denied(_Listed):
    from_: AddressPatterns = entries("senders")


@dataclass(frozen=True)
class Allowed(_Listed):
    verified_senders: AddressPatterns = entries("senders")


@dataclass(frozen=True)
class SiteDenied(Denied):
    recipients: AddressPatterns = entries("recipients")


@dataclass(frozen=True)
class SiteAllowed(Allowed):
    recipients: AddressPatterns = entries("recipients")


@dataclass(frozen=True)
class RecipientPolicy:
    """None leaves a setting as the domain or the site has it. The lists come before theirs."""

    tag_above: Threshold | None = setting(None, values.threshold)
    quarantine_above: Threshold | None = setting(None, values.threshold)
    reject_above: Threshold | None = setting(None, values.threshold)
    greylist_above: Threshold | None = setting(None, values.threshold)
    tag_risk: float | None = setting(None, values.risk)
    reject_risk: float | None = setting(None, values.risk)
    observe: bool | None = setting(None, values.switch)
    dry_run: bool | None = setting(None, values.switch)
    honour_dmarc: bool | None = setting(None, values.switch)
    reject_text: str | None = setting(None, values.ascii_line)
    subject_prefix: str | None = setting(None, _own_prefix)
    allow: Allowed = field(default_factory=Allowed)
    deny: Denied = field(default_factory=Denied)
    added: OwnersLists | None = field(default=None, compare=False)  # by `spamicity allow` and `spamicity deny`

    @cached_property
    def changes(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, float | int | str | Points)}


_NO_SETTINGS = RecipientPolicy()


@dataclass(frozen=True)
class Policy:
    tag_above: Threshold = setting("auto", values.threshold)
    quarantine_above: Threshold = setting("never", values.threshold)
    reject_above: Threshold = setting("never", values.threshold)
    greylist_above: Threshold = setting("never", values.threshold)
    greylist_delay: float = setting(300.0, _greylist_delay)
    tag_risk: float = setting(TAG_RISK, values.risk)
    reject_risk: float = setting(REJECT_RISK, values.risk)
    observe: bool = setting(False, values.switch)
    dry_run: bool = setting(False, values.switch)
    honour_dmarc: bool = setting(False, values.switch)
    reject_text: str = setting("Message refused as spam", values.ascii_line)
    subject_prefix: str | None = setting(None, or_word("off", values.ascii_line))
    allow: SiteAllowed = field(default_factory=SiteAllowed)
    deny: SiteDenied = field(default_factory=SiteDenied)
    signals: Mapping[str, float] = _by_name(_signal, parse=values.points)
    rules: Mapping[str, RuleSettings] = _by_name(rule_name, each=RuleSettings, check=check_references)
    recipients: Mapping[str, RecipientPolicy] = _by_name(user_or_domain, each=RecipientPolicy)
    aliases: Mapping[str, str] = _by_name(_alias, parse=_alias_target, aliases=True)
    recipient_delimiter: str | None = setting("+", or_word("off", values.delimiters))
    user_domain: str | None = setting(None, values.domain)
    # The entries of `spamicity allow` and `spamicity deny`, which alone change without a reload.
    added: AddedLists = field(default_factory=AddedLists, compare=False, repr=False)

    @property
    def reads_authors(self) -> bool:
        """Whether a list needs `Envelope.authors`. Ask for each mail, since `spamicity deny` can change it."""
        return self._denies_authors or self.added.has_form(ENVELOPE_OR_FROM)

    @cached_property
    def _denies_authors(self) -> bool:
        return bool(self.deny.from_ or any(section.deny.from_ for section in self.recipients.values()))

    @cached_property
    def lists_senders(self) -> bool:
        """Or clients, in the site's own settings."""
        allow, deny = self.allow, self.deny
        return any((allow.clients, allow.verified_senders, allow.senders, deny.clients, deny.senders, deny.from_))

    @cached_property
    def uses_points(self) -> bool:
        owners: list[Policy | RecipientPolicy] = [self, *self.recipients.values()]
        given = ((each.greylist_above, each.tag_above, each.quarantine_above, each.reject_above) for each in owners)
        return any(isinstance(limit, Points) for limits in given for limit in limits)

    @cached_property
    def greylists(self) -> bool:
        """For any recipient."""
        given = (self.greylist_above, *(section.greylist_above for section in self.recipients.values()))
        return any(limit not in (None, "never") for limit in given)

    @property
    def has_sections(self) -> bool:
        """Whether any user or domain has settings or entries of its own."""
        return bool(self.recipients) or self.added.has_users()

    def has_section(self, name: str) -> bool:
        return name in self.recipients or bool(name and self.added.of(name))

    def section(self, name: str) -> RecipientPolicy:
        section, added = self.recipients.get(name, _NO_SETTINGS), self.added.of(name)
        return replace(section, added=added) if added else section

    @property
    def site_rules(self) -> SiteRules:
        return SiteRules(tuple(self.signals.items()), for_the_scorer(self.rules))

    def user_of(self, address: str) -> str:
        """The one name of the user whom an address or a login stands for."""
        if not self.aliases and self.recipient_delimiter == "+" and _PLAIN_ADDRESS.fullmatch(address):
            return address  # as most are, and this runs for every mail
        return self.route_of(address)[-1]

    def route_of(self, address: str) -> list[str]:
        return addresses.route(address, self.aliases, self.recipient_delimiter or "", self.user_domain or "")

    def spellings_of(self, address: str) -> list[str]:
        return addresses.spellings(address, self.recipient_delimiter or "")

    def deny_spellings_of(self, address: str) -> list[str]:
        """For `AddressPatterns.matching`, where a match counts against the mail. These see through SRS."""
        return addresses.deny_spellings(address, self.recipient_delimiter or "")
