"""Runs the traffic checks that are on, for a mail that the lists, the rules and the score have already decided on."""

import logging
from collections.abc import Sequence

from spamicity.policy.check import Case, Check, Decision
from spamicity.policy.observing import is_observed
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.settings.policy import Policy
from spamicity.store.background import RareWarnings

_warnings = RareWarnings(logging.getLogger(__name__))


def after_traffic_checks(case: Case, checks: Sequence[Check]) -> Decision:
    """The first to decide has its way. One that fails decides nothing."""
    for check in checks:
        try:
            decision = check(case)
        except Exception as error:
            _warnings.warn(f"a traffic check failed, so mail passes it: {error}")
            continue
        if decision:
            return decision.rehearsed() if is_dry_run(case.policy, case.envelope.recipients) else decision
    return case.so_far


def is_on_trial(policy: Policy, recipients: Sequence[str]) -> bool:
    """What a check then remembers must not count after the trial."""
    return is_observed(policy, recipients) or is_dry_run(policy, recipients)


def is_dry_run(policy: Policy, recipients: Sequence[str]) -> bool:
    """For any of them, since they all get the same mail."""
    if not (policy.recipients and recipients):
        return policy.dry_run
    sections = {sections_for(policy, policy.route_of(recipient)) for recipient in recipients}
    return any(own_settings(policy, each).policy.dry_run for each in sections)
