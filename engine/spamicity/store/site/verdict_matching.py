"""The tests of store.verdicts.matching, in PostgreSQL's SQL. The database's locale may know no case outside ASCII."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from spamicity.store.verdicts.matching import without_accents
from spamicity.store.verdicts.query import Condition, Query, joined

_ACCENTED = (*range(0xC0, 0x500), *range(0x1E00, 0x2000))  # Latin, Greek and Cyrillic
_LOOSE_ACCENTS = "[\u0300-\u036f]*"


def matching(column: str, pattern: str) -> Condition:
    exact = "".join(".*" if char == "*" else _any_of(_cases(char)) for char in pattern)
    return Condition(f'lower({column} COLLATE "C") LIKE %s AND {column} ~ %s', (_rough(pattern), f"(?n)^{exact}$"))


def reading_as(column: str, pattern: str) -> Condition:
    """Text in ASCII takes the quick way."""
    plain = without_accents(pattern)
    letters = (_cases(char) | _with_accents().get(char.lower(), set()) for char in plain)
    exact = "".join(".*" if forms == {"*"} else _any_of(forms) + _LOOSE_ACCENTS for forms in letters)
    accented = Condition(f"octet_length({column}) > length({column}) AND {column} ~ %s", (f"(?n)^{exact}$",))
    return joined("OR", [*(matching(column, each) for each in dict.fromkeys((pattern, plain))), accented])


def among(column: str, query: Query) -> Condition:
    """For a column with one address."""
    wanted, unwanted = (
        [re.sub(r"[%_\\]", r"\\\g<0>", pattern.lower()).replace("*", "%") for pattern in patterns]
        for patterns in (query.aliases, query.others)
    )
    like = f'lower({column} COLLATE "C") LIKE ANY (%s::text[])'
    listed = Condition(f"{like} AND NOT {like}", (wanted, unwanted))
    return joined("OR", [listed, *(matching(column, each) for each in query.aliases if not each.isascii())])


def _rough(pattern: str) -> str:
    return "%" + re.sub(r"[^ -~]|[*\\]", "%", pattern.lower()) + "%"


def _cases(char: str) -> set[str]:
    return {each for each in (char, char.lower(), char.upper(), char.upper().lower()) if len(each) == 1}


def _any_of(forms: Iterable[str]) -> str:
    return f"(?:{'|'.join(map(re.escape, sorted(forms)))})"


@cache
def _with_accents() -> dict[str, set[str]]:
    forms = defaultdict(set)
    for char in map(chr, _ACCENTED):
        forms[without_accents(char).lower()].add(char)
    return dict(forms)
