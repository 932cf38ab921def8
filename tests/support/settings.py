"""Settings as the real reader makes them, without a file."""

from dataclasses import fields
from pathlib import Path

import yaml

from spamicity.settings.schema import NOT_SETTINGS
from spamicity.settings.values import key_of
from spamicity.settings.yaml_file import parse_settings


def setting_names(section, prefix=""):
    for field in fields(section):
        if field.metadata:
            yield prefix + key_of(field)
        elif field.name not in NOT_SETTINGS:
            yield from setting_names(getattr(section, field.name), f"{prefix}{field.name}.")


def settings_of(**sections):
    return parse_settings(yaml.safe_dump(sections).encode(), Path("/spamicity.yaml"))
