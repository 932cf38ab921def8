"""Automata and matchers: from text to matches and integer sums."""
