"""One thing that is amiss."""

from typing import NamedTuple

OK, WARNING, CRITICAL = LEVELS = ("ok", "warning", "critical")  # monitors know them as 0, 1 and 2


class Finding(NamedTuple):
    check: str  # one of HEALTH_CHECKS
    level: str
    text: str
    effect: str  # what it means for mail
    fix: str

    def __str__(self) -> str:
        return f"{self.text}, so {self.effect}; {self.fix}"
