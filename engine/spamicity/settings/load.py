"""Finds and reads spamicity.yaml."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings

SYSTEM_CONFIG = Path("/etc/spamicity/spamicity.yaml")


def load_settings(config: str | Path | None = None) -> Settings:
    """From `config`, else $SPAMICITY_CONFIG, else the system's file if there is one, else the defaults."""
    content, path = _file(config)
    if content is None:
        return Settings()

    from spamicity.settings.yaml_file import parse_settings  # PyYAML is slow to import

    return parse_settings(content, path)


def load_despite_faults(
    config: str | Path | None, needed: Sequence[str], warn: Callable[[str], None] = lambda text: None
) -> Settings:
    """For a command that is wanted most when something is wrong. Settings with a fault keep their defaults.

    A fault in `state_dir`, or in a setting or section that is `needed`, is still an error.
    """
    content, path = _file(config)
    if content is None:
        return Settings()

    from spamicity.settings.sound_parts import sound_settings

    settings = sound_settings(content, path)
    for name in ("state_dir", *needed):
        if fault := settings.fault_in(name):
            raise SpamicityError(fault)
    for fault in dict.fromkeys(settings.faults.values()):
        warn(f"going on without a setting: {fault}")
    return settings


def _file(config: str | Path | None) -> tuple[bytes | None, Path]:
    named = config or os.environ.get("SPAMICITY_CONFIG")
    path = Path(named or SYSTEM_CONFIG).absolute()
    try:
        return path.read_bytes(), path
    except OSError as error:
        if isinstance(error, FileNotFoundError) and not named:
            return None, path
        raise SpamicityError(f"cannot read the settings in {path}: {error.strerror}") from error
