"""Checks the statements, list entries and erasures that come from the database, as any input is checked."""

import json
import math
from ipaddress import ip_network
from typing import Any, get_type_hints

from spamicity.settings import values
from spamicity.settings.added_lists import CLIENT, ENVELOPE, ENVELOPE_OR_FROM, VERIFIED, is_too_wide
from spamicity.signals.session import session_signals_among
from spamicity.store.ledger.shared_rows import KINDS, Listed, Said, Shared
from spamicity.store.ledger.statements import Taste, Way

_LONGEST_TEXT = 4096
_LONGEST_NAME = 400
_TYPES = [get_type_hints(kind) for kind in KINDS]


def checked_row(kind: int, body: str) -> Shared:
    """Raises ValueError. Fields that a later release adds are passed over."""
    try:
        if kind not in range(len(KINDS)):
            raise ValueError("it is of no known kind")
        given = json.loads(body)
        row: Shared = KINDS[kind]._make(_field(name, given[name], wanted) for name, wanted in _TYPES[kind].items())
    except (TypeError, KeyError, RecursionError):
        raise ValueError("a field is missing or of the wrong type") from None
    if isinstance(row, Said):
        return _checked_statement(row)
    if isinstance(row, Listed):
        _check_entry(row)
    return row


def _field(name: str, value: Any, wanted: Any) -> Any:
    if wanted is bytes:
        is_valid = len(value := bytes.fromhex(value)) == 16
    elif not isinstance(value, wanted):
        is_valid = False
    elif isinstance(value, str):
        is_valid = len(value) <= _LONGEST_TEXT and value.isprintable()
    else:
        is_valid = value is None or (math.isfinite(value) if isinstance(value, float) else 0 <= value < 1 << 62)
    if not is_valid:
        raise ValueError(f"its {name} is not valid")
    return value


def _checked_statement(row: Said) -> Said:
    way, _ = Way(row.way), Taste(row.taste)
    if (row.named and way not in (Way.FOLDER, Way.REPORT)) or (way == Way.FORGET and row.spam is not None):
        raise ValueError("no one can make such a statement")
    if len(row.named) > _LONGEST_NAME:
        raise ValueError("its speaker is not valid")
    return row._replace(session=" ".join(session_signals_among(row.session.split())))


def _check_entry(row: Listed) -> None:
    is_address = "@" in row.entry
    forms = (CLIENT,) if not is_address else (ENVELOPE, VERIFIED) if row.allows else (ENVELOPE_OR_FROM,)
    try:
        spelled = values.mail_address(row.entry) if is_address else str(ip_network(row.entry))
    except ValueError:
        spelled = None
    if spelled != row.entry or row.entry[0] == "!" or (row.form and (row.form not in forms or is_too_wide(row.entry))):
        raise ValueError("`allow` and `deny` make no such entry")
