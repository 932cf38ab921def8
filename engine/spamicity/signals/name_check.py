"""Checks the name of a signal that the settings name."""

from difflib import get_close_matches

from spamicity.signals.catalogue import BY_LIKENESS, RULE_PREFIX, SIGNALS, TRAPPED, meaning_of
from spamicity.signals.session import SESSION_SIGNALS
from spamicity.signals.weights import SIGNAL_NAME


def known_name(name: str) -> str:
    if SIGNAL_NAME.fullmatch(name) and meaning_of(name) and not name.startswith(RULE_PREFIX):
        return name
    raise _unknown(name)


def check_name(name: str) -> str:
    """For fixed points."""
    if known_name(name).startswith("user-") or name == TRAPPED:
        raise _unknown(name)
    if name in BY_LIKENESS:
        raise ValueError("each mail gets its own points for this signal, so they cannot be fixed")
    return name


def _unknown(name: str) -> ValueError:
    close = get_close_matches(name, {*SIGNALS, *SESSION_SIGNALS} - {name}, n=1)
    return ValueError(f"did you mean {close[0]}?" if close else "expected a signal that `spamicity signals` lists")
