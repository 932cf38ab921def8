"""The kept models and which one is active.

models/METHOD-N.model       as trained or imported; never changed
models/METHOD-N.corrected   the same with the mail reported since
models/.METHOD-N.basis      a hash of the settings that those corrections were made for
models/history              the names activated, one a line; the last is active
models/.NAME.learned        for a site's model: the reports that its training had
models/.site                once this host has joined a site: the acts from which its history follows

A site's model is called METHOD-N-TAG. The tag comes from its content, so hosts need not agree on numbers.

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
from spamicity.store.learned_reports import LearnedReports
from spamicity.store.model_acts import SITE_NAME, Journal, after_activating, worth_keeping
from spamicity.store.model_frame import damaged, read_content, read_frame
from spamicity.store.owner import as_owner

if TYPE_CHECKING:
    from spamicity.model.model import Model

log = logging.getLogger(__name__)

Loaded = TypeVar("Loaded")
_NAME = re.compile(rf"[a-z]+-\d+|{SITE_NAME.pattern}|{STARTER}")


def number_of(name: str) -> int:
    """Models are numbered in the order they were stored."""
    return 0 if name == STARTER else int(name.split("-")[1])


def check_file(name: str, content: bytes) -> None:
    """Raises SpamicityError unless it is a sound model of that name."""
    from spamicity.store.model_file import read_model

    if read_model(Path(name), content).card.name != name:
        raise damaged(Path(name), "it holds another model")


class ModelStore:
    def __init__(self, state_dir: Path) -> None:
        self.directory = state_dir / "models"
        self._as_owner = partial(as_owner, state_dir)

    def names(self) -> list[str]:
        """Oldest first."""
        with self._as_owner():
            names = [path.stem for path in self.directory.glob("*-*.model") if _NAME.fullmatch(path.stem)]
        return sorted(sorted(names), key=number_of)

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

    def file_of(self, name: str) -> bytes:
        with self._as_owner():
            return read_content(self.directory / f"{name}.model")

    def stored_at(self, name: str) -> int:
        with self._as_owner():
            return (self.directory / f"{name}.model").stat().st_mtime_ns

    def learned(self, name: str) -> LearnedReports:
        """Of a site's model. If the list is lost, all reports from before its training count as learned."""
        if name == STARTER:
            return LearnedReports()
        with self._as_owner(), suppress(OSError, ValueError):
            return LearnedReports.decode((self.directory / f".{name}.learned").read_bytes())
        created = min(int(self.card(name, corrected=False).created * 1e9), time.time_ns())
        return LearnedReports(created, created)

    def journal(self) -> Journal | None:
        with self._as_owner(), suppress(FileNotFoundError):
            return Journal.decode((self.directory / ".site").read_bytes())
        return None

    def set_journal(self, journal: Journal | None) -> None:
        self._write(".site", journal.encode() if journal else None)

    def add(self, model: "Model", learned: LearnedReports | None = None) -> str:
        """Stores the model under a new name, without activating it. With `learned` it can become a site's."""
        known = [*self.names(), *self.history(), *(act.model for act in (self.journal() or Journal()).acts)]
        name = f"{model.card.method}-{max(map(number_of, known)) + 1}"
        card = replace(model.card, name=name, created=model.card.created or time.time())
        return self._store(replace(model, card=card), learned)

    def put(self, name: str, content: bytes, learned: LearnedReports | None) -> None:
        if learned:
            self._write(f".{name}.learned", learned.encode())
        self._write(f"{name}.model", content)

    def rename_for_site(self, name: str, learned: LearnedReports) -> str:
        """After a crash it only has to run again, and gives the same name."""
        model = self.load(name)
        new_name = self._store(_named(self.load(name, corrected=False), name), learned)
        if model.card.feedback:
            self.set_corrected(new_name, _named(model, new_name), self.basis(name))
        self.set_history([new_name if each == name else each for each in self.history()])
        self._remove(name)
        return new_name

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
        self.set_history(after_activating(self.history(), name))

    def rolled_back(self, history: list[str]) -> list[str]:
        """That history without its last model, and without any unsound ones before that."""
        earlier = history[:-1]
        while earlier:
            try:
                self.load(earlier[-1])
            except SpamicityError as error:
                log.warning("%s", error)
                earlier.pop()
            else:
                return earlier
        raise SpamicityError(
            f"there is no previous model; `spamicity models activate {STARTER}` returns to no training"
        )

    def prune(self, keep: int) -> None:
        """Keeps the newest, and always the active model and the one before it.

        In a site, the models that this host had before it joined do not give way to the site's.
        """
        history, names, spared = self.history(), self.names(), list[str]()
        if journal := self.journal():
            own = [name for name in names if not SITE_NAME.fullmatch(name)]
            names, spared = [name for name in names if name not in own], worth_keeping(journal.acts, keep)
        dropped = set(names[:-keep]).difference(history[-2:], spared)
        if dropped:
            self.set_history([name for name in history if name not in dropped])
        for name in dropped:
            self._remove(name)
        with self._as_owner():
            remove_drafts(self.directory, older_than=time.time())

    def set_history(self, names: list[str]) -> None:
        self._write("history", "".join(f"{name}\n" for name in names).encode())

    def _store(self, model: "Model", learned: LearnedReports | None) -> str:
        from spamicity.store.model_file import encode_model

        name, content = model.card.name, encode_model(model)
        if learned:
            name += f"-{content[-3:].hex()}"  # of its checksum
            content = encode_model(_named(model, name))
        self.put(name, content, learned)
        return name

    def _remove(self, name: str) -> None:
        for file_name in (f".{name}.basis", f"{name}.corrected", f"{name}.model", f".{name}.learned"):
            self._write(file_name, None)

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


def _named(model: "Model", name: str) -> "Model":
    return replace(model, card=replace(model.card, name=name))


def _starter() -> "Model":
    from spamicity.model.starter import starter_model

    return starter_model()
