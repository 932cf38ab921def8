"""What every training method takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from spamicity.model.model import Model
from spamicity.training.corpus.examples import Corpus

MIN_MAIL = 20  # of each label: fewer leave too little held-out mail to set a threshold from


@dataclass(frozen=True)
class Options:
    """A method uses those that apply to it."""

    keywords: Path | None = None
    preprocess: bool = True
    ham_weight: float | None = None
    blocked_urls: Path | None = None
    seed: int = 0


Progress = Callable[[str], None]
Trainer = Callable[[Corpus, Options, Progress], Model]


def shortfall(ham: int, spam: int) -> str | None:
    """How much more mail training needs, or None if this is enough."""
    missing = [
        f"{MIN_MAIL - count} more {label}" for label, count in (("ham", ham), ("spam", spam)) if count < MIN_MAIL
    ]
    if not missing:
        return None
    return f"training needs {' and '.join(missing)} (at least {MIN_MAIL} of each; there are {ham} ham and {spam} spam)"
