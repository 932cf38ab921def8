"""Whose mail the settings only observe."""

from spamicity.policy.observing import exceptions_to_observe
from spamicity.settings.schema import Settings


def observes(settings: Settings) -> bool:
    """Anyone's mail."""
    return settings.policy.observe or bool(exceptions_to_observe(settings.policy))


def observes_all(settings: Settings) -> bool:
    return settings.policy.observe and not exceptions_to_observe(settings.policy)


def action_while_down(settings: Settings) -> str:
    """What the mail server should do when the milter does not answer. A trial delays no mail."""
    return "accept" if observes_all(settings) else settings.milter.on_error


def reason_for_action_while_down(settings: Settings) -> str:
    return (
        "a trial should delay no mail" if observes_all(settings) else f"milter.on_error is {settings.milter.on_error}"
    )
