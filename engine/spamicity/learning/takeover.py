"""Decides whether a new model may take over from the active one.

Each was measured on its own held-out mail. More mail is often harder mail, and a model measured on little may have
been lucky, so the margins are wide.
"""

from math import sqrt
from typing import NamedTuple

from spamicity.model.card import ModelCard
from spamicity.settings.schema import Policy

_LEAST_FIRST_CATCH = 0.1  # of the spam: about what the starter catches of mail that has no header fields
_LEAST_SHARE = 0.6  # of what the active model catches
_MISLABELLED = "Look for mislabelled mail with `spamicity ledger suspects`"


class Objection(NamedTuple):
    reason: str
    advice: str


def objection_to(new: ModelCard, active: ModelCard, policy: Policy) -> Objection | None:
    new_mail, active_mail = new.ham + new.spam, active.ham + active.spam
    if active.cluster_mail and 2 * new_mail < active_mail:
        smaller = f"it learned from {new_mail:,} mails, and {active.name} from {active_mail:,} on Spark"
        return Objection(f"it knows far less: {smaller}", "Retrain with --spark and the same paths")
    ours, theirs = new.at_risk(policy.tag_risk), active.at_risk(policy.tag_risk)
    if ours.spam_caught is None or ours.ham_lost is None or new.area is None:
        return None
    if theirs.spam_caught is None or theirs.ham_lost is None or active.area is None:
        if ours.spam_caught >= _LEAST_FIRST_CATCH:
            return None
        reason = f"it would catch only {ours.spam_caught:.0%} of the spam"
        return Objection(reason, "Add more mail of both labels, and check `spamicity ledger suspects`")

    luck = 1 / max(min(active.ham, active.spam), 1)
    if ours.spam_caught < _LEAST_SHARE * (theirs.spam_caught - sqrt(luck)):
        worse = f"it would catch {ours.spam_caught:.0%} of the spam against {theirs.spam_caught:.0%}"
    elif new.method == active.method and ours.ham_lost > 2 * theirs.ham_lost + 0.01 + luck:
        worse = f"it would lose {ours.ham_lost:.1%} of the ham against {theirs.ham_lost:.1%}"
    elif new.area > 2 * active.area + 1 + 100 * luck:
        worse = f"its (1 - AUC) is {new.area:.2f}% against {active.area:.2f}%"
    else:
        return None
    return Objection(f"it measures clearly worse: {worse} for {active.name}", _MISLABELLED)
