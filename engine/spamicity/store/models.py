"""The kept models and which one is active.

models/METHOD-N.model       as trained or imported; never changed
models/METHOD-N.corrected   the same with the mail reported since
models/.METHOD-N.basis      a hash of the settings that those corrections were made for
models/history              the names activated, one a line; the last is active

Callers that change anything hold the "models" lock. Cards are read without NumPy.
"""

import logging
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from spamicity.errors import SpamicityError
from spamicity.model.card import STARTER, ModelCard
from spamicity.store.files import remove_drafts, write_atomically
from spamicity.store.model_frame import read_frame
from spamicity.store.owner import as_owner

if TYPE_CHECKING:
    from spamicity.model.model import Model

log = logging.getLogger(__name__)

Loaded = TypeVar("Loaded")
_NAME = re.compile(rf"[a-z]+-\d+|{STARTER}")


def number_of(name: str) -> int:
    """Models are numbered in the order they were stored."""
    return 0 if name == STARTER else int(name.rpartition("-")[2])


class ModelStore:
    def __init__(self, state_dir: Path) -> None:
        self.directory = state_dir / "models"
        self._as_owner = partial(as_owner, state_dir)

    def names(self) -> list[str]:
        """Oldest first."""
        with self._as_owner():
            names = [path.stem for path in self.directory.glob("*-*.model") if _NAME.fullmatch(path.stem)]
        return sorted(names, key=number_of)

    def history(self) -> list[str]:
        path = self.directory / "history"
        try:
            with self._as_owner():
                names = path.read_text(errors="replace").split()
        except FileNotFoundError:
            return [STARTER]
        except OSError as error:
            raise SpamicityError(f"cannot read {path}: {error.strerror}; run as the filter's user or root") from error
        if names and all(map(_NAME.fullmatch, names)):
            return names
        log.warning("%s is damaged; taking the newest model as active", path)
        return self.names() or [STARTER]

    def active(self, corrected: bool = True) -> "Model":
        """A damaged model gives way to the one before it."""
        return self._first_sound(partial(self.load, corrected=corrected))

    def active_card(self) -> ModelCard:
        return self._first_sound(self.card)

    def load(self, name: str, corrected: bool = True) -> "Model":
        from spamicity.store.model_file import read_model

        return self._read(name, corrected, read_model, _starter)

    def card(self, name: str, corrected: bool = True) -> ModelCard:
        return self._read(name, corrected, lambda path: read_frame(path)[0], lambda: _starter().card)

    def add(self, model: "Model") -> str:
        """Stores the model under a new name, without activating it."""
        from spamicity.store.model_file import encode_model

        name = f"{model.card.method}-{max(map(number_of, self.names() + self.history())) + 1}"
        card = replace(model.card, name=name, created=model.card.created or time.time())
        self._write(f"{name}.model", encode_model(replace(model, card=card)))
        return name

    def set_corrected(self, name: str, model: "Model | None", basis: str = "") -> None:
        from spamicity.store.model_file import encode_model

        is_new_basis = basis != self.basis(name)
        if is_new_basis:
            self._write(f".{name}.basis", None)
        self._write(f"{name}.corrected", encode_model(model) if model else None)
        if is_new_basis and basis:
            self._write(f".{name}.basis", basis.encode())

    def basis(self, name: str) -> str:
        """Empty if it is not known."""
        with self._as_owner(), suppress(OSError):
            return (self.directory / f".{name}.basis").read_text(errors="replace")
        return ""

    def activate(self, name: str) -> None:
        self._write_history([*(earlier for earlier in self.history() if earlier not in (name, STARTER)), name])

    def roll_back(self) -> str:
        """Returns the name now active. Each call goes one further back."""
        earlier = self.history()[:-1]
        while earlier:
            try:
                self.load(earlier[-1])
            except SpamicityError as error:
                log.warning("%s", error)
                earlier.pop()
            else:
                self._write_history(earlier)
                return earlier[-1]
        raise SpamicityError(
            f"there is no previous model; `spamicity models activate {STARTER}` returns to no training"
        )

    def prune(self, keep: int) -> None:
        """Keeps the newest, and always the active model and the one before it."""
        history, names = self.history(), self.names()
        dropped = set(names[:-keep]) - set(history[-2:])
        if dropped:
            self._write_history([name for name in history if name not in dropped])
        for name in dropped:
            for file_name in (f".{name}.basis", f"{name}.corrected", f"{name}.model"):
                self._write(file_name, None)
        with self._as_owner():
            remove_drafts(self.directory, older_than=time.time())

    def _write_history(self, names: list[str]) -> None:
        self._write("history", "".join(f"{name}\n" for name in names).encode())

    def _write(self, file_name: str, content: bytes | None) -> None:
        """None removes the file."""
        with self._as_owner():
            if content is None:
                (self.directory / file_name).unlink(missing_ok=True)
            else:
                write_atomically(self.directory / file_name, content)

    def _read(
        self, name: str, corrected: bool, read: Callable[[Path], Loaded], starter: Callable[[], Loaded]
    ) -> Loaded:
        if not _NAME.fullmatch(name):
            raise SpamicityError(f"there is no model {name!r}; `spamicity models` lists them")
        with self._as_owner():
            if corrected and os.path.lexists(path := self.directory / f"{name}.corrected"):
                try:
                    return read(path)
                except SpamicityError as error:
                    log.warning("%s; using %s without the mail reported since", error, name)
            if name != STARTER:
                return read(self.directory / f"{name}.model")
        return starter()

    def _first_sound(self, read: Callable[[str], Loaded]) -> Loaded:
        errors: list[SpamicityError] = []
        for name in reversed(self.history()):
            try:
                loaded = read(name)
            except SpamicityError as error:
                errors.append(error)
                continue
            if errors:
                log.warning("%s; using the previous model, %s", errors[0], name)
            return loaded
        raise errors[0]


def _starter() -> "Model":
    from spamicity.model.starter import starter_model

    return starter_model()
