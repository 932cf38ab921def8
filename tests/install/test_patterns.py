"""Before 3.11.5, and so on Debian 12, Python's `re` loses its place when a possessively repeated group fails midway.

An atomic group puts it back, so the source writes `(?>...)*+` and never `(?:...)*+`.
"""

import ast
import re
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
_ESCAPE_OR_CLASS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]")
_BRACKET = re.compile(r"\((\?>)?|\)((?:[*+?]|\{[\d,]+\})\+)?")


def is_unsafe(pattern):
    are_atomic = []
    for bracket in _BRACKET.finditer(_ESCAPE_OR_CLASS.sub("x", pattern)):
        if bracket[0][0] == "(":
            are_atomic.append(bool(bracket[1]))
        elif not (are_atomic and are_atomic.pop()) and bracket[2]:
            return True
    return False


@pytest.mark.parametrize(
    ("pattern", "unsafe"),
    [("(?:ab)*+", True), ("(?>a(bc){1,4}+)++", True), (r"(?>[(]\((?:a)*)*+", False), (r"\)++[)]++", False)],
)
def test_the_rule(pattern, unsafe):
    assert is_unsafe(pattern) == unsafe


def test_only_atomic_groups_repeat_possessively():
    texts = [
        (path.name, node.value if isinstance(node.value, str) else node.value.decode("latin-1"))
        for folder in ("engine", "milter", "kernels")
        for path in (CHECKOUT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
    ]
    assert any("(?>" in text for _, text in texts)
    assert [(name, text) for name, text in texts if is_unsafe(text)] == []
