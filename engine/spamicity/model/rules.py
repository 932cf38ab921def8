"""What a site adds to any model: fixed points for signals, and rules of its own. Free of NumPy, as settings hold it."""

from typing import NamedTuple


class Rule(NamedTuple):
    """Fires once if any of its phrases is found. They are normalised as scan text is."""

    name: str  # as it is shown, with the prefix
    points: float
    subject: tuple[str, ...] = ()
    sender: tuple[str, ...] = ()
    text: tuple[str, ...] = ()


class SiteRules(NamedTuple):
    signals: tuple[tuple[str, float], ...] = ()  # with their fixed points
    rules: tuple[Rule, ...] = ()
