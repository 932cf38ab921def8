"""Finds and reads spamicity.yaml."""

import os
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings

SYSTEM_CONFIG = Path("/etc/spamicity/spamicity.yaml")


def load_settings(config: str | Path | None = None) -> Settings:
    """From `config`, else $SPAMICITY_CONFIG, else the system's file if there is one, else the defaults."""
    named = config or os.environ.get("SPAMICITY_CONFIG")
    path = Path(named or SYSTEM_CONFIG).absolute()
    try:
        content = path.read_bytes()
    except OSError as error:
        if isinstance(error, FileNotFoundError) and not named:
            return Settings()
        raise SpamicityError(f"cannot read the settings in {path}: {error.strerror}") from error

    from spamicity.settings.yaml_file import parse_settings  # PyYAML is slow to import

    return parse_settings(content, path)
