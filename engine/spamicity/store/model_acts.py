"""The activations and rollbacks of a site's hosts, from which each works out the same history.

Hosts merge their acts as sets, so order, repeats and restored backups do not matter.
"""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from spamicity.model.card import STARTER

MOST_ACTS = 100
SITE_NAME = re.compile(r"[a-z]{1,20}-[0-9]{1,12}-[0-9a-f]{6}")


class Act(NamedTuple):
    """Times are nanoseconds since 1970, by the database's clock."""

    done_at: int
    host: str
    model: str
    made_at: int  # the model's, which may have been deleted since
    is_rollback: bool = False


class Journal(NamedTuple):
    acts: tuple[Act, ...] = ()  # oldest first
    unsent: int = 0

    def with_act(self, act: Act) -> "Journal":
        """It comes after all that this host has seen, whatever the clock has done."""
        done_at = max(act.done_at, self.acts[-1].done_at + 1 if self.acts else 0)
        return Journal(merged([*self.acts, act._replace(done_at=done_at)]), self.unsent + 1)

    def encode(self) -> bytes:
        return json.dumps(self).encode()

    @classmethod
    def decode(cls, content: bytes) -> "Journal":
        """A damaged one is empty: the database has its acts."""
        try:
            acts, unsent = json.loads(content)
            return cls(merged(map(checked_act, acts)), int(unsent))
        except (ValueError, TypeError):
            return cls()


def checked_act(values: Sequence[Any]) -> Act:
    """Raises ValueError."""
    if list(map(type, values)) != [int, str, str, int, bool]:
        raise ValueError("a field is missing or of the wrong type")
    act = Act._make(values)
    if act.model != STARTER and not SITE_NAME.fullmatch(act.model):
        raise ValueError("no model has such a name")
    if not (0 <= act.done_at < 1 << 62 and 0 <= act.made_at < 1 << 62):
        raise ValueError("its time is not valid")
    if not re.fullmatch(r"[a-z0-9._-]{1,63}", act.host):
        raise ValueError("no host has such a name")
    return act


def merged(acts: Iterable[Act]) -> tuple[Act, ...]:
    return tuple(sorted(set(acts))[-MOST_ACTS:])


def after_activating(history: Sequence[str], name: str) -> list[str]:
    return [*(earlier for earlier in history if earlier not in (name, STARTER)), name]


def history_of(acts: Sequence[Act]) -> list[str]:
    """The last is active."""
    history: list[str] = []
    for act in acts:
        is_return = act.is_rollback and act.model in history
        history = history[: history.index(act.model) + 1] if is_return else after_activating(history, act.model)
    return history


def worth_keeping(acts: Sequence[Act], keep: int) -> list[str]:
    """The active model, the one before it, and the latest to have served; in that order."""
    latest = list(dict.fromkeys(act.model for act in reversed(acts) if act.model != STARTER))[:keep]
    return [name for name in dict.fromkeys([*history_of(acts)[:-3:-1], *latest]) if name != STARTER]


def times_of_later_models(acts: Sequence[Act], name: str) -> list[range]:
    """When newer models served, before this one was last chosen."""
    last = max((place for place, act in enumerate(acts) if act.model == name), default=0)
    later = (place for place in range(last) if acts[place].made_at > acts[last].made_at)
    return [range(acts[place].done_at, acts[place + 1].done_at) for place in later]


def last_trainer(acts: Sequence[Act]) -> str | None:
    """The host that first activated the newest model."""
    return max(acts, key=lambda act: act.made_at).host if acts else None
