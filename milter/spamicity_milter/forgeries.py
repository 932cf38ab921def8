"""What becomes of a mail with more forged header fields than the MTA can take out in good time.

Postfix searches its queue file from the top for each field, so 20,000 hold it for over 10 s. Such a mail cannot be
delivered, or the fields that are left would pass for ours. It is refused, like a mail that is too large, whatever the
thresholds say. Where the settings or the route forbid a refusal, it is held instead.
"""

from spamicity.mail.limits import MAX_HEADER_BYTES
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import is_postmaster, recipient_rule, sender_rule
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.settings.policy import Policy

RULE = "too many forged header fields"
MOST_REMOVED = 100  # a filter on the way leaves up to five
_ALWAYS_REMOVED = 10  # behind 500,000 other fields, Postfix takes 0.5 s for these and 6 s for a hundred


def most_removed(header_bytes: int) -> int:
    return max(MOST_REMOVED * MAX_HEADER_BYTES // max(header_bytes, MAX_HEADER_BYTES), _ALWAYS_REMOVED)


def action_for(policy: Policy, envelope: Envelope, over_smtp: bool) -> str:
    return "reject" if over_smtp and _may_refuse(policy, envelope) else "quarantine"


def _may_refuse(policy: Policy, envelope: Envelope) -> bool:
    """After a fault in verifying, the sender counts as whoever it might have been."""
    if envelope.relayed or policy.added.is_lost():
        return False
    verified = envelope.doubt.verified_from if envelope.doubt else envelope.verified_from
    routes = {sections_for(policy, policy.route_of(recipient)) for recipient in envelope.recipients}
    for own, narrower in (own_settings(policy, sections) for sections in routes or [()]):
        rule = sender_rule(own, envelope._replace(verified_from=verified), narrower)
        if own.dry_run or (rule and rule.allows):
            return False
    return not any(_gets_everything(policy, recipient) for recipient in envelope.recipients)


def _gets_everything(policy: Policy, recipient: str) -> bool:
    return is_postmaster(recipient) or bool((rule := recipient_rule(policy, recipient)) and rule.allows)
