"""The rewritings of scan text that a method can ask for."""

from collections.abc import Callable

VIEWS: dict[str, Callable[[bytes], bytes]] = {"plain": bytes}
