"""The outside of a model file, which can be checked and described without NumPy.

    magic | version (u32) | header length (u32) | header (JSON) | arrays | SHA-256 of all that

Integers are little-endian. The header holds the card, the formula, how patterns count and the signals' weights.
Version 1 has no signals and no windows, and its card has fewer fields; all of those read as their defaults.
Version 2 has no index of learned mail.
"""

import hashlib
import json
import math
import re
import struct
from dataclasses import astuple
from pathlib import Path
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.model.card import ModelCard

VERSION = 3
_MAGIC = b"spamicity model\n"
_START = struct.Struct(f"<{len(_MAGIC)}sII")
_DIGEST_BYTES = 32
MAX_FILE_BYTES = 64 << 20


def frame(header: dict[str, Any], arrays: bytes) -> bytes:
    encoded = json.dumps(header, allow_nan=False).encode()
    content = _START.pack(_MAGIC, VERSION, len(encoded)) + encoded + arrays
    return content + hashlib.sha256(content).digest()


def read_content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES)
    except OSError as error:
        raise SpamicityError(f"cannot read the model {path}: {error.strerror}") from error


def read_frame(path: Path, content: bytes | None = None) -> tuple[ModelCard, dict[str, Any], memoryview]:
    """The checked card, the whole header, and the arrays. With `content`, the path only names it in errors."""
    content = read_content(path) if content is None else content
    if len(content) < _START.size + _DIGEST_BYTES or not content.startswith(_MAGIC):
        raise damaged(path, "it does not start as a model file does")
    _, version, header_length = _START.unpack_from(content)
    if version > VERSION:
        raise SpamicityError(f"the model {path} has format {version}, newer than {VERSION}; upgrade spamicity")
    body = memoryview(content)[:-_DIGEST_BYTES]
    if hashlib.sha256(body).digest() != content[-_DIGEST_BYTES:]:
        raise damaged(path, "its checksum is wrong")
    arrays_start = _START.size + header_length
    try:
        header = json.loads(bytes(body[_START.size : arrays_start]))
        card = ModelCard.from_json(header["card"])
        _check_card(card)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise damaged(path, f"its header is not valid: {error}") from error
    return card, header, body[arrays_start:]


def damaged(path: Path, cause: str) -> SpamicityError:
    return SpamicityError(f"the model {path} is damaged ({cause}); train or import a new one")


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _check_card(card: ModelCard) -> None:
    """Names reach headers and file names, and numbers reach the policy, so neither is taken on trust."""
    if not re.fullmatch(r"[a-z]{1,20}", card.method) or not re.fullmatch(r"[a-z0-9-]{0,40}", card.name):
        raise ValueError("bad name")
    if not all(re.fullmatch(r"[A-Za-z ]{1,30}", kind) for kind in (*(card.familiar or ()), *card.unfamiliar)):
        raise ValueError("bad kind of mail")
    if not all(is_number(weight) and abs(weight) < 1000 for weight in {**card.session_weights}.values()):
        raise ValueError("bad weight of a signal")
    counts = [card.ham, card.spam, card.patterns, card.ledger_position, card.feedback, card.cluster_mail]
    counts += card.scan_version, card.set_aside
    if not all(isinstance(count, int) and 0 <= count < 2**63 for count in counts):
        raise ValueError("bad count")
    points = card.operating_points
    required = [card.created, *(number for point in points for number in (point.risk, point.log_odds))]
    optional = [card.area, *(number for point in points for number in astuple(point))]
    if not points or not all(map(is_number, required + [number for number in optional if number is not None])):
        raise ValueError("bad threshold")
    if not 0 <= card.created < 1e11:
        raise ValueError("bad date")
