"""The traffic checks that the settings turn on, and the memory that they share."""

from spamicity.policy.check import Check
from spamicity.settings.schema import Settings
from spamicity.store.traffic.memory import TrafficMemory


class Traffic:
    checks: tuple[Check, ...]  # in the order that docs/policy.md gives

    def __init__(self, settings: Settings) -> None:
        self._memory = TrafficMemory(settings.state_dir)
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        checks: list[Check] = []
        # logins

        # traps

        # bounces

        # greylisting

        self.checks = tuple(checks)

    def close(self) -> None:
        self._memory.close()
