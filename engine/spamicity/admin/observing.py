"""Whose mail the settings only observe."""

from spamicity.settings.schema import Settings


def observes(settings: Settings) -> bool:
    """Anyone's mail."""
    return settings.policy.observe or bool(sections_with(settings, observe=True))


def observes_all(settings: Settings) -> bool:
    return settings.policy.observe and not sections_with(settings, observe=False)


def sections_with(settings: Settings, observe: bool) -> list[str]:
    """The users and domains that set it for themselves."""
    return [name for name, own in settings.policy.recipients.items() if own.observe is observe]


def action_while_down(settings: Settings) -> str:
    """What the mail server should do when the milter does not answer. A trial delays no mail."""
    return "accept" if observes_all(settings) else settings.milter.on_error
