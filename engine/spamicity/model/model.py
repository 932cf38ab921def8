"""A model: weighted patterns, the formula that turns their sums into log-odds, and a card."""

from dataclasses import dataclass

from spamicity.match.matcher import PatternSet
from spamicity.model.card import ModelCard
from spamicity.model.formula import Formula

MAX_PATTERN_BYTES = 128  # bounds the cost of text that matches the longest pattern at every byte
MAX_PATTERNS = 1_000_000
MAX_TOTAL_BYTES = 8_000_000  # of all patterns; the automaton then has room for them
MAX_WEIGHT = 1 << 24  # for weights and norms; with the two limits above, no 64-bit sum can overflow


@dataclass(frozen=True, eq=False)
class Model:
    card: ModelCard
    pattern_set: PatternSet
    formula: Formula
