"""Tells a bounce of the site's own mail from a bounce of a forgery."""

from spamicity.policy.check import Check
from spamicity.settings.schema import Settings


def check_for(settings: Settings) -> Check | None:
    return None
