"""Turns the options of rspamd's greylist module into settings. The score from which it greylists is an action's."""

import re

from spamicity.importers.draft import SITE, Draft, policy_of
from spamicity.importers.rspamd.nodes import Node, mark_carried, places_of
from spamicity.importers.rspamd.scores import SCALE
from spamicity.importers.source import LeftOut
from spamicity.importers.thresholds import in_points

_USUAL_SCORE = 4.0
_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}
_EXCEPTIONS = "allowed senders and clients never wait, but their mail is not tagged either; see policy.allow"


def turn_off(module: Node, actions: list[Node]) -> None:
    """Takes the action away, from the site and from each user, if the module that carries it out is disabled."""
    if not module.is_on("enabled", default=True):
        for each in actions:
            if action := each.members.pop("greylist", None):
                action.drop(f"{module.members['enabled'].place} turns greylisting off")


def carry(module: Node, draft: Draft) -> None:
    """A site that configures the module uses it, also if it has left the score alone."""
    above, is_on = policy_of(SITE, "greylist_above"), module.is_on("enabled", default=True)
    if not is_on:
        draft.set(above, "never", places_of(module.some("enabled")))
    elif module.members and not draft.has(above):
        draft.set(above, in_points(_USUAL_SCORE * SCALE), [], f"By default rspamd greylists from {_USUAL_SCORE:g}.")
    for key, option in module.members.items():
        if key == "enabled":
            mark_carried([option])
        elif not is_on:
            option.drop("greylisting is off")
        elif key == "timeout":
            _carry_delay(option, draft)
        elif key.startswith("whitelist"):
            option.drop(_EXCEPTIONS)


def _carry_delay(timeout: Node, draft: Draft) -> None:
    try:
        if not (found := re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?)(s|min|h|d|)", timeout.text)):
            raise LeftOut("expected a time such as 300, 90s or 5min")
        seconds = float(found[1]) * _SECONDS[found[2]]
        delay = f"{seconds:g}s" if seconds % 60 else f"{seconds / 60:g}m"
        draft.set(policy_of(SITE, "greylist_delay"), delay, places_of([timeout]))
        mark_carried([timeout])
    except LeftOut as error:
        timeout.drop(error)
