"""The outcome of one check."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    grade: Literal["ok", "warn", "FAIL"]
    text: str
    fix: tuple[str, ...] = ()  # steps, in order


def ok(text: str) -> Finding:
    return Finding("ok", text)


def warning(text: str, fix: str, *more: str) -> Finding:
    """Mail is filtered, but not as well as it could be."""
    return Finding("warn", text, (fix, *more))


def failure(text: str, fix: str, *more: str) -> Finding:
    return Finding("FAIL", text, (fix, *more))
