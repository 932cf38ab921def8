"""Writes files into another program's settings, and takes them out again unless that program accepts them."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from spamicity.errors import SpamicityError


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
        except SpamicityError as error:
            raise SpamicityError(f"nothing in {directory} was changed, because {error}") from None
        undo.pop_all()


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
