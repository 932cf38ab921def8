"""Settings that are valid and cannot be what was meant, for `doctor`, `reload` and the engine's log."""

from collections.abc import Iterator
from contextlib import suppress

from spamicity.errors import SpamicityError
from spamicity.model.card import ModelCard
from spamicity.policy.model_warnings import Caution
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.policy.rule_warnings import rule_warnings
from spamicity.policy.score import spamicity_of
from spamicity.policy.thresholds import thresholds
from spamicity.settings.schema import Policy, Settings
from spamicity.store.models import ModelStore


def settings_warnings(settings: Settings, card: ModelCard | None = None) -> Iterator[Caution]:
    """`card` is the active model's, which says what `auto` stands for. Without it, it is read if it can be."""
    policy = settings.policy
    with suppress(SpamicityError, OSError):
        card = card or ModelStore(settings.state_dir).active_card()
    of_site = list(_about_thresholds(policy, card))
    yield from (Caution(f"policy.{text}", fix) for text, fix in of_site)
    for name in policy.recipients:
        own = own_settings(policy, sections_for(policy, [name] if name[0] == "@" else policy.route_of(name))).policy
        for text, fix in _about_thresholds(own, card):
            if (text, fix) not in of_site:
                yield Caution(f"for {name}, {text}", fix)
    yield from rule_warnings(settings)
    if not (settings.senders.verify or settings.senders.trusted_results):
        for name in _needing_verification(policy):
            yield Caution(f"{name} does nothing, as no sender is verified", "set senders.verify")
    for name, methods in settings.senders.trusted_methods.items():
        if not (methods or settings.senders.verify):
            text = (
                f"senders.trusted_results names no methods for {name}, "
                "so the milter believes its SPF and DMARC passes only for mail with a DKIM signature"
            )
            yield Caution(text, f"name the checks that it makes, as in {{id: {name}, methods: [dkim]}}")


def _about_thresholds(policy: Policy, card: ModelCard | None) -> Iterator[Caution]:
    settings = (policy.tag_above, policy.quarantine_above, policy.reject_above)
    spamicities = [None if isinstance(setting, str) else setting for setting in settings]
    if card and card.trained:
        for place, limit in enumerate(thresholds(card, policy)):
            if settings[place] == "auto" and limit is not None:
                spamicities[place] = spamicity_of(limit)
    tag, quarantine, reject = spamicities
    for name, limit, fate in (("reject", reject, "refused"), ("quarantine", quarantine, "held")):
        if tag is not None and limit is not None and limit < tag and getattr(policy, f"{name}_above") != "auto":
            text = (
                f"{name}_above ({limit:.5g}) is below tag_above ({tag:.5g}), so mail is {fate} that would not be tagged"
            )
            yield Caution(text, f"raise {name}_above, or set it to auto")
    both_auto = policy.quarantine_above == policy.reject_above == "auto"
    if both_auto or (quarantine is not None and reject is not None and quarantine >= reject):
        text = "quarantine_above is not below reject_above, so mail is refused before any is quarantined"
        yield Caution(text, "give one of them a number that keeps quarantine the lower, or set one to never")


def _needing_verification(policy: Policy) -> Iterator[str]:
    if policy.honour_dmarc or any(section.honour_dmarc for section in policy.recipients.values()):
        yield "honour_dmarc"
    if policy.allow.verified_senders or any(section.allow.verified_senders for section in policy.recipients.values()):
        yield "allow.verified_senders"
