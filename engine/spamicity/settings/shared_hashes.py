"""A hash of each setting that should be alike on a site's hosts, because it bears on verdicts or labels."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from spamicity.settings.schema import Settings
from spamicity.settings.values import key_of
from spamicity.settings.writing import as_data

_FILES = ("keywords", "blocked_urls")  # of `training`, which a retrain reads afresh
_OF_ONE_HOST = {
    "senders.resolver",
    "senders.authserv_id",
    "training.keep_models",
    "training.mailboxes",
    "training.dovecot_config",
    *(f"training.{name}" for name in _FILES),
}


def setting_hashes(settings: Settings) -> dict[str, str]:
    """By the settings' names. Lists count by their entries, in any order and from any file."""
    senders = settings.senders
    sections = {
        "policy": settings.policy,
        # A subscriber's key and the names of a host's own verifiers may differ.
        "senders": replace(
            senders,
            dns_lists=tuple(replace(each, zone=each.public_zone) for each in senders.dns_lists),
            trusted_results=tuple(replace(each, id="") for each in senders.trusted_results),
        ),
        "outgoing": settings.outgoing,
        "training": settings.training,
        "ledger": settings.ledger,
    }
    named = dict(pair for name, section in sections.items() for pair in _flat(name, section, as_data(section)))
    named["milter.scan_authenticated"] = settings.milter.scan_authenticated
    return {name: _hash(_spelled(data).encode()) for name, data in named.items() if name not in _OF_ONE_HOST}


def file_hashes(settings: Settings) -> dict[str, str]:
    """Of the files that can change without a reload."""
    hashes = {}
    for name in _FILES:
        path: Path | None = getattr(settings.training, name)
        try:
            hashes[f"training.{name}"] = _hash_of_file(path, path.stat().st_ctime_ns) if path else _hash(b"")
        except OSError:
            hashes[f"training.{name}"] = _hash(b"unreadable")
    return hashes


def _flat(name: str, section: Any, data: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """It stops at a mapping, whose keys are users' addresses or the like."""
    for field in fields(section):
        if (key := key_of(field)) in data and field.metadata:
            yield f"{name}.{key}", data[key]
        elif key in data:
            yield from _flat(f"{name}.{key}", getattr(section, field.name), data[key])


def _spelled(data: object) -> str:
    if isinstance(data, dict):
        return f"{{{','.join(sorted(f'{json.dumps(key)}:{_spelled(each)}' for key, each in data.items()))}}}"
    return f"[{','.join(sorted(set(map(_spelled, data))))}]" if isinstance(data, list) else json.dumps(data)


@lru_cache(len(_FILES))
def _hash_of_file(path: Path, changed_at: int) -> str:
    return _hash(path.read_bytes())


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
