"""Parses the Perl expressions of `meta` and `if` lines."""

import re
from typing import NamedTuple

from spamicity.importers.source import LeftOut

_TOKEN = re.compile(r"(?:plugin|can|has|rules_matching)\s*\([^()]*\)|\d+\.\d+|\w+|&&|\|\||[<>=!]=|\S", re.ASCII)
_LEVELS = (("||",), ("&&",), ("==", "!="), ("<", "<=", ">", ">="), ("+", "-"), ("*", "/"))  # the loosest first
_MAX_DEPTH = 30


class Operation(NamedTuple):
    signs: tuple[str, ...]  # of one level, between the operands; or one before a single operand
    operands: tuple["Expression", ...]


Expression = Operation | str | float  # text is a name or a call


def parse(text: str) -> Expression:
    tokens = _TOKEN.findall(text)[::-1]
    expression = _level(tokens, 0, 0)
    if tokens:
        raise LeftOut(f"its expression is not understood at {tokens[-1]}")
    return expression


def _level(tokens: list[str], level: int, depth: int) -> Expression:
    if level == len(_LEVELS):
        return _operand(tokens, depth)
    signs, operands = [], [_level(tokens, level + 1, depth)]
    while tokens and tokens[-1] in _LEVELS[level]:
        signs.append(tokens.pop())
        operands.append(_level(tokens, level + 1, depth))
    return Operation(tuple(signs), tuple(operands)) if signs else operands[0]


def _operand(tokens: list[str], depth: int) -> Expression:
    if depth > _MAX_DEPTH:
        raise LeftOut("its expression is nested too deeply")
    if not tokens:
        raise LeftOut("its expression ends too soon")
    token = tokens.pop()
    if token in ("!", "-", "+"):
        return Operation((token,), (_operand(tokens, depth + 1),))
    if token == "(":
        inner = _level(tokens, 0, depth + 1)
        if not tokens or tokens.pop() != ")":
            raise LeftOut("its expression lacks a ) or is not understood")
        return inner
    if re.fullmatch(r"[0-9]{1,9}(?:\.[0-9]+)?", token):
        return float(token)
    if not re.match("[A-Za-z_]", token):
        raise LeftOut(f"its expression is not understood at {token}")
    return token
