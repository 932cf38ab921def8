"""The scores of rspamd's symbols, and how its scale compares with ours."""

from collections.abc import Iterator

from spamicity.importers.rspamd.nodes import Node
from spamicity.importers.source import LeftOut

SCALE = 5 / 6  # by default rspamd tags at 6, and we tag at 5
SCALE_REMARK = "Scores and thresholds are multiplied by 5/6, since rspamd tags at 6 by default and this filter at 5."


class Scores:
    """Those that groups give."""

    def __init__(self, tree: Node) -> None:
        self._symbols: dict[str, Node] = {}
        for name, symbol in sorted(_symbols_in(tree), key=lambda pair: _priority(pair[1])):
            if name in self._symbols:
                self._symbols[name].drop(f"{symbol.place} replaces it")
            self._symbols[name] = symbol

    def of(self, symbol: str, otherwise: Node | None = None) -> tuple[float, list[Node]]:
        """Our points for it, and where they come from."""
        if given := self._symbols.get(symbol):
            if otherwise:
                otherwise.drop(f"{given.place} replaces it")
            score = max(given.some("score", "weight"), key=lambda node: node.priority, default=given)
            return score.number * SCALE, [score, *given.some("description", "one_shot")]
        return (otherwise.number * SCALE, [otherwise]) if otherwise else (0, [])

    def is_local(self, symbol: str) -> bool:
        return symbol in self._symbols and _priority(self._symbols[symbol]) > 0

    def drop_unused(self) -> None:
        for symbol in self._symbols.values():
            if not any(leaf.is_carried for leaf in symbol.leaves()):
                symbol.drop("it scores a symbol that is not carried over; `spamicity signals` lists ours")


def check_enabled(section: Node) -> None:
    if not section.is_on("enabled", True) or section.is_on("disabled"):
        raise LeftOut("it is turned off")


def _priority(symbol: Node) -> int:
    return max((leaf.priority for leaf in symbol.leaves()), default=0)


def _symbols_in(section: Node) -> Iterator[tuple[str, Node]]:
    for symbols in section.some("symbols", "symbol"):
        for name, symbol in symbols.members.items():
            if symbol.some("score", "weight") or isinstance(symbol.value, str):
                yield name, symbol
    groups = [group for groups in section.some("group", "groups") for group in groups.members.values()]
    for inner in (*section.some("metric"), *groups):
        yield from _symbols_in(inner)
