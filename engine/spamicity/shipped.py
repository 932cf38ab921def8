"""Finds the files of config/ and systemd/, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def shipped_file(name: str) -> Path:
    """`name` is a path from the top of the project, such as "config/spamicity.yaml"."""
    in_wheel = _PACKAGE / "shipped_files"
    return (in_wheel if in_wheel.is_dir() else _PACKAGE.parents[1]) / name


def is_debian_package() -> bool:
    return _PACKAGE.is_relative_to("/usr/lib/spamicity")
