"""Settings that are valid and cannot be what was meant, for `doctor`, `reload` and the engine's log."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from spamicity.errors import SpamicityError
from spamicity.model.card import ModelCard
from spamicity.policy.model_warnings import Caution
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.policy.rule_warnings import rule_warnings
from spamicity.policy.score import log_odds_of, spamicity_of
from spamicity.policy.thresholds import thresholds
from spamicity.settings.added_lists import LOST_WARNING, VERIFIED
from spamicity.settings.schema import Policy, Settings
from spamicity.settings.values import Points, Threshold
from spamicity.store.models import ModelStore


def settings_warnings(settings: Settings, card: ModelCard | None = None) -> Iterator[Caution]:
    """`card` is the active model's, which says what `auto` stands for. Without it, it is read if it can be."""
    policy = settings.policy
    with suppress(SpamicityError, OSError):
        card = card or ModelStore(settings.state_dir).active_card()
    of_site = list(_about_thresholds(policy, card, policy))
    yield from (Caution(f"policy.{text}", fix) for text, fix in of_site)
    for name in policy.recipients:
        own = own_settings(policy, sections_for(policy, [name] if name[0] == "@" else policy.route_of(name))).policy
        for text, fix in _about_thresholds(own, card, policy):
            if (text, fix) not in of_site:
                yield Caution(f"for {name}, {text}", fix)
    yield from rule_warnings(settings)
    if policy.added.is_lost():
        yield Caution(LOST_WARNING, "run `spamicity allow`, which takes them from the ledger again")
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


def _about_thresholds(policy: Policy, card: ModelCard | None, site: Policy) -> Iterator[Caution]:
    settings = (policy.tag_above, policy.quarantine_above, policy.reject_above)
    tag, quarantine, reject = _comparable(settings, policy, card, site)
    for name, limit, fate in (("reject", reject, "refused"), ("quarantine", quarantine, "held")):
        if tag is not None and limit is not None and limit < tag and getattr(policy, f"{name}_above") != "auto":
            shown, tag_shown = _shown(getattr(policy, f"{name}_above"), limit), _shown(policy.tag_above, tag)
            text = (
                f"{name}_above ({shown}) is below tag_above ({tag_shown}), so mail is {fate} that would not be tagged"
            )
            yield Caution(text, f"raise {name}_above, or set it to auto")
    both_auto = policy.quarantine_above == policy.reject_above == "auto"
    if both_auto or (quarantine is not None and reject is not None and quarantine >= reject):
        text = "quarantine_above is not below reject_above, so mail is refused before any is quarantined"
        yield Caution(text, "give one of them a number that keeps quarantine the lower, or set one to never")


def _comparable(
    settings: Sequence[Threshold], policy: Policy, card: ModelCard | None, site: Policy
) -> list[float | None]:
    """In log-odds, where the model is needed to tell and can. Without it, points compare only with points."""
    if card and card.trained:
        limits = zip(settings, thresholds(card, policy, site), strict=True)
        return [None if setting == "never" else limit for setting, limit in limits]
    if sum(isinstance(setting, Points) for setting in settings) > 1:
        return [setting.points if isinstance(setting, Points) else None for setting in settings]
    return [None if isinstance(setting, str | Points) else log_odds_of(setting) for setting in settings]


def _shown(setting: Threshold, log_odds: float) -> str:
    return str(setting) if isinstance(setting, Points) else f"{spamicity_of(log_odds):.5g}"


def _needing_verification(policy: Policy) -> Iterator[str]:
    if policy.honour_dmarc or any(section.honour_dmarc for section in policy.recipients.values()):
        yield "honour_dmarc"
    if policy.allow.verified_senders or any(section.allow.verified_senders for section in policy.recipients.values()):
        yield "allow.verified_senders"
    if policy.added.has_form(VERIFIED):
        yield "an entry that `spamicity allow` made for a verified sender"
