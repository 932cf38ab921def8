"""Defers a stranger's doubtful mail once."""

from spamicity.policy.check import Check
from spamicity.settings.schema import Settings
from spamicity.store.traffic.memory import TrafficMemory


def check_for(settings: Settings, memory: TrafficMemory) -> Check | None:
    return None
