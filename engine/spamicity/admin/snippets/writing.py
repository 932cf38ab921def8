"""Writes files into another program's settings, and takes them out again unless that program accepts them."""

import os
import subprocess
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from spamicity.errors import SpamicityError

_PATIENCE_SECONDS = 120


class Refused(SpamicityError):
    """What the other program objects to."""


def write_checked(files: Mapping[str, str], directory: Path, check: Callable[[], object]) -> None:
    os.umask(0o022)  # daemons that are not root read these
    with ExitStack() as undo:
        for name, text in files.items():
            path = directory / name
            for folder in reversed([folder for folder in path.parents if not folder.exists()]):
                folder.mkdir()
                undo.callback(_remove_if_empty, folder)
            old = (path.read_bytes(), path.stat().st_mode) if path.exists() else None
            _replace(path, text.encode(), 0o755 if text.startswith("#!") else 0o644)
            undo.callback(_restore, path, old)
        try:
            check()
        except Refused as error:
            raise Refused(f"nothing in {directory} was changed, because {error}") from None
        undo.pop_all()


def ask_program(command: Sequence[str]) -> str:
    """Its output, unless it fails."""
    name = Path(command[0]).name
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        raise Refused(f"{name} did not answer") from None
    if done.returncode:
        complaint = " ".join((done.stderr or done.stdout).strip().splitlines()[:3]) or f"status {done.returncode}"
        raise Refused(f"{name} says: {complaint}")
    return done.stdout


def _replace(path: Path, content: bytes, mode: int) -> None:
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_bytes(content)
        draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _restore(path: Path, old: tuple[bytes, int] | None) -> None:
    if old:
        _replace(path, *old)
    else:
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
