"""The settings under `policy.rules`."""

import re
from dataclasses import dataclass, field

from spamicity.settings import values
from spamicity.signals.catalogue import RULE_PREFIX

_MAX_PHRASE = 200  # characters; as much of a subject is read


def rule_name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,34}", name := text.lower().replace("_", "-").removeprefix(RULE_PREFIX)):
        raise ValueError("expected a name of up to 35 letters, digits and hyphens, as it goes into a header")
    return name


def _phrase(text: str) -> str:
    from spamicity.mail.text.normalise import normalise

    phrase = normalise(text.replace("´", "'"), set())  # normalising would make it a space
    if not 0 < len(phrase.strip("* ")) <= _MAX_PHRASE:
        raise ValueError(f"expected a phrase of 1 to {_MAX_PHRASE} characters")
    if re.fullmatch(r"/\S+/\S+|\S+/\S+\.txt", phrase) and "://" not in phrase:
        raise ValueError("expected a phrase; a file of them is named as {file: PATH}")
    if re.search(r"\.\*.|\\[bsdw]|\(\S*\|\S*\)| \* ", phrase):
        raise ValueError("a phrase is plain text, in which `*` stands for more only at an end; write one a wording")
    if re.search(r"://[^ ]*[/?#][^ ]", phrase):
        raise ValueError("only the host of a link is read, so leave out its path")
    return phrase.removesuffix("/") if re.search(r"://[^ ]+/$", phrase) else phrase


_PHRASES = {"parse": _phrase, "prose": True}


@dataclass(frozen=True)
class RuleSettings:
    points: float = field(metadata={"parse": values.points})
    subject: tuple[str, ...] = field(default=(), metadata=_PHRASES)
    sender: tuple[str, ...] = field(default=(), metadata=_PHRASES)
    text: tuple[str, ...] = field(default=(), metadata=_PHRASES)
