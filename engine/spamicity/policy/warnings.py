"""Settings that are valid and cannot be what was meant, for `doctor`, `reload` and the engine's log."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from spamicity.errors import SpamicityError
from spamicity.model.card import ModelCard
from spamicity.policy.model_warnings import Caution
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.policy.rule_warnings import rule_warnings
from spamicity.policy.score import log_odds_of, spamicity_of
from spamicity.policy.thresholds import greylist_threshold, thresholds
from spamicity.policy.traffic.traps import trap_of
from spamicity.settings.added_lists import LOST_WARNING, VERIFIED
from spamicity.settings.schema import Policy, Settings
from spamicity.settings.values import Points, Threshold
from spamicity.store.models import ModelStore

_LONG_DELAY = 3600


def settings_warnings(settings: Settings, card: ModelCard | None = None) -> Iterator[Caution]:
    """`card` is the active model's, which says what `auto` stands for. Without it, it is read if it can be."""
    policy = settings.policy
    with suppress(SpamicityError, OSError):
        card = card or ModelStore(settings.state_dir).active_card()
    of_site = list(_about_thresholds(policy, card, policy))
    yield from (Caution(f"policy.{text}", fix) for text, fix in of_site)
    for name in policy.recipients:
        for text, fix in _about_thresholds(_own_policy(policy, name), card, policy):
            if (text, fix) not in of_site:
                yield Caution(f"for {name}, {text}", fix)
    yield from _about_greylisting(policy, card)
    yield from _about_traps(settings)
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


def _own_policy(site: Policy, name: str) -> Policy:
    return own_settings(site, sections_for(site, [name] if name[0] == "@" else site.route_of(name))).policy


def _about_greylisting(site: Policy, card: ModelCard | None) -> Iterator[Caution]:
    """A recipient who only tags sooner than the site greylists has made no mistake."""
    owners = {f"for {name}, ": _own_policy(site, name) for name, own in site.recipients.items() if own.greylist_above}
    for owner, policy in {"policy.": site, **owners}.items():
        if policy.greylist_above == "never":
            continue
        greylist, tag = _without_model((policy.greylist_above, policy.tag_above))
        if card and card.trained:
            greylist, tag = greylist_threshold(card, policy, site), thresholds(card, policy, site).tag
        if greylist is not None and tag is not None and greylist >= tag:
            shown, tag_shown = _shown(policy.greylist_above, greylist), _shown(policy.tag_above, tag)
            text = f"{owner}greylist_above ({shown}) is not below tag_above ({tag_shown}), so no mail waits"
            yield Caution(text, "set greylist_above about 2 points below tag_above")
    if site.greylists and site.greylist_delay > _LONG_DELAY:
        text = "policy.greylist_delay is over an hour, and some senders give up within hours"
        yield Caution(text, "set it to a few minutes")


def _about_traps(settings: Settings) -> Iterator[Caution]:
    """Whom the other settings show to be a real user."""
    if not settings.training.traps:
        return
    policy = settings.policy
    named = (*policy.recipients, *policy.aliases.values(), f"@{policy.user_domain}", settings.outgoing.notify or "")
    users = {name: trap_of(settings, f"anyone{name}" if name[:1] == "@" else name) for name in named}
    for trap, user in {trap: user for user, trap in users.items() if trap and "*" in trap}.items():
        text = f"training.traps has {trap}, so the mail of {user}, whom other settings name, is not delivered"
        yield Caution(text, "list the traps one by one, or except each real user with ! before the address")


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
    return _without_model(settings)


def _without_model(settings: Sequence[Threshold]) -> list[float | None]:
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
