"""Builds the PFAC automaton: a trie with no failure links, packed into a double array.

A state is a `base`. Its edge for a byte is the cell at `base XOR byte`, and is real only if the cell's label is that
byte. No two states share a base, so the label alone proves whose cell it is. The first 256 cells are empty, which
makes base 0 a dead end. Every base lies inside the table and the table is whole rows of 256 cells, so no text can
lead a walk out of bounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spamicity.errors import SpamicityError

ROW = 256
ROOT = ROW
MAX_CELLS = 1 << 24  # a base has 24 bits
_FILL = 0.7  # fuller tables take much longer to pack
_OWN_ROW_FANOUT = 20  # a state with this many edges rarely fits among others
_ROUNDS_BEFORE_GROWING = 50

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Automaton:
    """Patterns are numbered from 1 here, so that 0 can mean none."""

    cells: NDArray[np.uint32]  # [cell, 0] is next base << 8 | label; [cell, 1] is the pattern that ends there
    shortest: int
    longest: int
    prefix: Indices  # for each pattern, the longest other pattern that it starts with

    def pairs(self) -> NDArray[np.uint32]:
        """The base that the root leads to after two bytes, at [second byte, first byte]."""
        byte = np.arange(ROW, dtype=np.uint32)
        return self._step(self._step(np.full(ROW, ROOT, np.uint32), byte), byte[:, None])

    def _step(self, base: NDArray[np.uint32], byte: NDArray[np.uint32]) -> NDArray[np.uint32]:
        cell = self.cells[base ^ byte, 0]
        return np.where(cell & 255 == byte, cell >> 8, np.uint32(0))


@dataclass(frozen=True, eq=False)
class _Trie:
    """Edge i leads to state i + 1; the root is state 0. Edges are ordered by parent."""

    parent: Indices
    label: Indices
    pattern: Indices
    prefix: Indices


def build_automaton(patterns: Sequence[bytes]) -> Automaton:
    lengths = np.fromiter(map(len, patterns), np.int64, len(patterns))
    if not lengths.all():
        raise SpamicityError("a pattern is empty")
    trie = _build_trie(patterns, lengths)
    if np.count_nonzero(trie.pattern) != len(patterns):
        raise SpamicityError("a pattern is listed twice")
    base, size = _place_states(trie)
    cells = np.zeros((size, 2), np.uint32)
    where = base[trie.parent] ^ trie.label
    cells[where, 0] = base[1:] << 8 | trie.label
    cells[where, 1] = trie.pattern
    longest = int(lengths.max(initial=1))
    return Automaton(cells, int(lengths.min(initial=longest)), longest, trie.prefix)


def _build_trie(patterns: Sequence[bytes], lengths: Indices) -> _Trie:
    """Advances all patterns together, a level of the trie at a time."""
    data = np.frombuffer(b"".join(patterns), np.uint8)
    position, ends = np.cumsum(lengths) - lengths, np.cumsum(lengths)
    number = np.arange(1, len(patterns) + 1)
    state, last_pattern = np.zeros((2, len(patterns)), np.int64)
    prefix = np.zeros(len(patterns) + 1, np.int64)
    edges, edge_patterns = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    states = 1
    while len(number):
        level, edge = np.unique(state << 8 | data[position], return_inverse=True)
        position += 1
        ended = position == ends
        level_patterns = np.zeros(len(level), np.int64)
        level_patterns[edge[ended]] = number[ended]
        prefix[number[ended]] = last_pattern[ended]
        last_pattern = np.where(level_patterns[edge], level_patterns[edge], last_pattern)
        state = states + edge
        state, position, ends, number, last_pattern = (
            column[~ended] for column in (state, position, ends, number, last_pattern)
        )
        states += len(level)
        edges.append(level)
        edge_patterns.append(level_patterns)
    keys = np.concatenate(edges)
    return _Trie(keys >> 8, keys & 255, np.concatenate(edge_patterns), prefix)


def _place_states(trie: _Trie) -> tuple[Indices, int]:
    """Gives each state with edges a base. Returns the bases and the number of cells."""
    fanout = np.bincount(trie.parent, minlength=len(trie.parent) + 1)
    own_row = fanout >= _OWN_ROW_FANOUT
    own_row[0] = True
    base = np.where(own_row, np.cumsum(own_row) * ROW, 0)
    table = _Table(max(int(base.max()) + ROW, int(len(trie.parent) / _FILL)))
    table.base_taken[base] = True
    table.cell_taken[(base[trie.parent] ^ trie.label)[own_row[trie.parent]]] = True
    first_edge = np.cumsum(fanout) - fanout
    for edges in range(_OWN_ROW_FANOUT - 1, 0, -1):  # the hardest first, while there is room
        states = np.flatnonzero((fanout == edges) & ~own_row)
        base[states] = table.place(trie.label[first_edge[states] + np.arange(edges)[:, None]])
    return base, len(table.cell_taken)


class _Table:
    """The cells and bases in use. Seeded, so the same patterns always give the same table."""

    def __init__(self, cells: int) -> None:
        self.cell_taken = np.ones(ROW, bool)
        self.base_taken = np.ones(ROW, bool)
        self._draws = 0
        self._grow(cells)

    def place(self, labels: Indices) -> Indices:
        """A base for each column of labels: all waiting states try a random one, and those that fit keep it."""
        bases = np.zeros(labels.shape[1], np.int64)
        waiting = np.arange(labels.shape[1])
        rounds = 0
        while len(waiting):
            # The last few states try many bases a round, or they would take most of the rounds.
            trying = np.repeat(waiting, max(1, 512 // len(waiting)))
            tried = self._random_bases(len(trying))
            free = ~(self.base_taken[tried] | self.cell_taken[tried ^ labels[:, trying]].any(axis=0))
            trying, first = np.unique(trying[free], return_index=True)
            tried = tried[free][first]
            cells = tried ^ labels[:, trying]
            won = self._sole_claims(tried[None, :]) & self._sole_claims(cells)
            bases[trying[won]] = tried[won]
            self.base_taken[tried[won]] = True
            self.cell_taken[cells[:, won]] = True
            waiting = waiting[bases[waiting] == 0]
            rounds += 1
            if rounds % _ROUNDS_BEFORE_GROWING == 0:
                self._grow(len(self.cell_taken) * 9 // 8)
        return bases

    def _random_bases(self, count: int) -> Indices:
        # A multiplicative hash of a counter: importing numpy.random would cost more than the whole build.
        counter = np.arange(self._draws, self._draws + count, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        self._draws += count
        mixed = (counter ^ counter >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(32)
        return np.asarray(mixed * np.uint64(len(self.cell_taken)) >> np.uint64(32), np.int64)

    def _sole_claims(self, claims: Indices) -> NDArray[np.bool_]:
        """Which columns got every place they claimed, when each place goes to one claimant."""
        claimant = np.broadcast_to(np.arange(claims.shape[1]), claims.shape)
        self._owner[claims] = claimant
        return np.asarray((self._owner[claims] == claimant).all(axis=0))

    def _grow(self, cells: int) -> None:
        size = (cells // ROW + 1) * ROW
        if size > MAX_CELLS:
            raise SpamicityError(f"the patterns need more than {MAX_CELLS:,} automaton cells; use fewer patterns")
        self.cell_taken = np.pad(self.cell_taken, (0, size - len(self.cell_taken)))
        self.base_taken = np.pad(self.base_taken, (0, size - len(self.base_taken)))
        self._owner = np.empty(size, np.int32)
