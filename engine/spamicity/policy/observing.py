"""A trial that changes nothing: which mail is only observed."""

from collections.abc import Sequence

from spamicity.policy.recipients import own_settings, sections_for
from spamicity.settings.policy import Policy


def is_observed(policy: Policy, recipients: Sequence[str]) -> bool:
    """For any of them, since they all get the same mail."""
    if not (policy.recipients and recipients):
        return policy.observe
    routes = {sections_for(policy, policy.route_of(recipient)) for recipient in recipients}
    return any(own_settings(policy, sections).policy.observe for sections in routes)
