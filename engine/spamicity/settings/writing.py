"""Turns settings back into the plain data of a settings file."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from typing import Any

from spamicity.settings import values
from spamicity.settings.schema import NOT_SETTINGS


def as_data(section: Any, changed_only: bool = False) -> dict[str, Any]:
    """Read again, it gives the same settings, but for a password."""
    data: dict[str, Any] = {}
    for field in fields(section):
        key, value = values.key_of(field), getattr(section, field.name)
        if field.name in NOT_SETTINGS or (changed_only and value == _default(field)):
            continue
        if not field.metadata:
            data[key] = as_data(value, changed_only)
        elif isinstance(value, Mapping):
            data[key] = {name: _written(field, each) for name, each in value.items()}
        elif isinstance(value, tuple):
            data[key] = [_written(field, each) for each in value]
        else:
            data[key] = _written(field, value)
    return data


def _default(field: Field[Any]) -> object:
    return field.default if field.default_factory is MISSING else field.default_factory()


def _written(field: Field[Any], value: Any) -> object:
    if "each" in field.metadata:
        data = as_data(value, changed_only=True)
        return data.popitem()[1] if len(data) == 1 and "parse" in field.metadata else data  # as a file would list it
    if "secret" in field.metadata and value and value.file:
        return {"file": str(value.file)}
    parse = field.metadata.get("parse")
    if value is None:
        return parse.word if isinstance(parse, values.OrWord) else None
    if not isinstance(value, float):
        return value if isinstance(value, int) else str(value)
    # A number is spelled in the first way that its own reader takes back unchanged.
    times = (f"{value / size:.0f}{unit}" for unit, size in reversed(values.SECONDS.items()) if unit != "w")
    spellings: list[object] = [value, f"{value * 100:.10g}%", *times, f"{value!r}s"]
    return next((spelling for spelling in spellings if _reads_as(parse, str(spelling), value)), value)


def _reads_as(parse: Any, text: str, value: float) -> bool:
    try:
        return bool(parse(text) == value)
    except ValueError:
        return False
