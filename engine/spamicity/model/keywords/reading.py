"""Reads keyword lists: a keyword and its spam probability a row, with `#` comments and `#: name = value` settings."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.model.keywords import table_file
from spamicity.model.keywords.spelling import pattern_of
from spamicity.model.model import MAX_PATTERN_BYTES, MAX_PATTERNS, MAX_TOTAL_BYTES, MAX_WEIGHT, Model
from spamicity.model.product import PAPER_THRESHOLD, SCALE, keyword_model, untested_points
from spamicity.model.risk import TAG_RISK
from spamicity.model.views import VIEWS

__all__ = ["KeywordList", "keyword_model", "read_keyword_list", "read_keywords"]

COUNTINGS = {"once": True, "every": False}
UNKNOWN = "0.5"

_COMMENT = re.compile(r'[\s",;]*#(?![0-9])')  # "#1 offer" is a keyword
_SETTING = re.compile(r'[\s",;]*#:\s*([^=]*?)\s*(?:=\s*(.*?))?[\s",;]*')
_SEPARATOR_HINT = re.compile(r'"?sep=.[\s",;]*')
_KEYWORD_HEADING = re.compile(r"(?i)(key ?word|word|phrase|feature|token|pattern|term)s?")
_PROBABILITY_HEADING = re.compile(r"(?i)prob|spam[ia]city|^p\b")


@dataclass
class KeywordList:
    probabilities: dict[bytes, float] = field(default_factory=dict)
    logits: dict[bytes, float] = field(default_factory=dict)  # of keywords whose row gives the log-odds instead
    view: str = "plain"
    distinct: bool = True
    bias: float = 0.0
    thresholds: dict[float, float] = field(default_factory=lambda: {TAG_RISK: PAPER_THRESHOLD})  # log-odds by risk

    def model(self) -> Model:
        model = keyword_model(
            self.probabilities,
            operating_points=untested_points(self.thresholds),
            distinct=self.distinct,
            view=self.view,
            bias=self.bias,
        )
        for index, pattern in enumerate(self.probabilities):
            if pattern in self.logits:
                model.pattern_set.weights[index] = round(self.logits[pattern] / SCALE)
        return model


@dataclass(frozen=True)
class _Columns:
    keyword: int = 0
    probability: int = 1
    count: int = 2
    percent: bool = False


class _BadLine(Exception):
    """What is wrong with a line and what to do; the reader adds where."""


def read_keywords(path: Path | str) -> dict[bytes, float]:
    return read_keyword_list(path).probabilities


def read_keyword_list(path: Path | str, need_probabilities: bool = True) -> KeywordList:
    """A method that learns the probabilities does not need them: a keyword without one gets 0.5."""
    keywords, lines = KeywordList(), {}
    line_number = 0
    try:
        for line_number, line in enumerate(table_file.read_lines(Path(path)), 1):
            if setting := _SETTING.fullmatch(line):
                _apply_setting(keywords, setting[1].lower(), setting[2] or "")
            elif line.strip(' \t",;\xa0') and not _COMMENT.match(line) and not _SEPARATOR_HINT.fullmatch(line):
                lines[line_number] = line
        rows = table_file.rows_of(lines)
        columns, first_row = _find_heading([row for _, row in rows[:5]])
        first_seen: dict[bytes, int] = {}
        for line_number, row in rows[first_row:]:
            pattern, cell = _read_row(row, columns, need_probabilities)
            if cell.startswith("logit "):
                keywords.logits[pattern] = _logit(cell.removeprefix("logit "))
                probability = 1 / (1 + math.exp(-keywords.logits[pattern]))
            else:
                probability = _probability(cell)
            if keywords.probabilities.setdefault(pattern, probability) != probability and need_probabilities:
                raise _BadLine(f"line {first_seen[pattern]} gives this keyword another probability; keep one of them")
            first_seen.setdefault(pattern, line_number)
    except _BadLine as error:
        raise SpamicityError(f"{path}:{line_number}: {error}") from None
    if not 0 < len(keywords.probabilities) <= MAX_PATTERNS:
        count = len(keywords.probabilities)
        raise SpamicityError(f"{path}: found {count:,} keywords; list 1 to {MAX_PATTERNS:,}, one a line")
    if sum(map(len, keywords.probabilities)) > MAX_TOTAL_BYTES:
        raise SpamicityError(f"{path}: the keywords have over {MAX_TOTAL_BYTES:,} bytes in all; shorten the list")
    return keywords


def _apply_setting(keywords: KeywordList, name: str, value: str) -> None:
    if name == "view":
        keywords.view = _choice(name, value, list(VIEWS))
    elif name == "counting":
        keywords.distinct = COUNTINGS[_choice(name, value, list(COUNTINGS))]
    elif name == "bias":
        keywords.bias = _finite(name, value)
    elif name == "threshold":
        log_odds, _, risk = value.partition(" at risk ")
        keywords.thresholds[_probability(risk.strip()) if risk else TAG_RISK] = _finite(name, log_odds)
    elif name != "encoding":
        raise _BadLine(f"unknown setting {name!r}; use view, counting, bias, threshold or encoding")


def _choice(name: str, value: str, choices: list[str]) -> str:
    if value.lower() not in choices:
        raise _BadLine(f"{name} cannot be {value!r}; use {' or '.join(choices)}")
    return value.lower()


def _finite(name: str, value: str) -> float:
    log_odds = table_file.number(value.strip())
    if log_odds is None or not math.isfinite(log_odds) or "%" in value:
        raise _BadLine(f"{name} cannot be {value!r}; give log-odds, such as 2.5")
    return log_odds


def _find_heading(rows: list[list[str]]) -> tuple[_Columns, int]:
    """The columns and the first row of keywords. A title may stand above the heading."""
    for index, row in enumerate(rows):
        if any(table_file.number(cell) is not None for cell in row):
            break
        keyword = [column for column, cell in enumerate(row) if _KEYWORD_HEADING.fullmatch(cell)]
        probability = [column for column, cell in enumerate(row) if _PROBABILITY_HEADING.search(cell)]
        if len(row) == 1 and index == 0 and row[0].lower() in ("keyword", "keywords") and len(rows[-1]) == 1:
            return _Columns(), 1
        if len(row) > 1 and keyword and probability:
            return _Columns(keyword[0], probability[0], len(row), "%" in row[probability[0]]), index + 1
        if len(row) > 1 and not any(char.isdigit() for char in row[1]):  # a heading in other words
            return _Columns(count=len(row), percent="%" in row[1]), index + 1
    return _Columns(), 0


def _read_row(row: list[str], columns: _Columns, need_probability: bool) -> tuple[bytes, str]:
    """The pattern, and the cell that gives its probability."""
    if len(row) > columns.count:
        raise _BadLine(
            f"found {len(row)} cells where {columns.count} belong; quote a cell that holds the separator, "
            "or name every column in a heading row"
        )
    if len(row) <= columns.keyword or (need_probability and len(row) <= columns.probability):
        raise _BadLine(f"{row[0][:60]!r} needs a keyword and a probability, with the separator of the other lines")
    pattern = pattern_of(row[columns.keyword])
    if not 0 < len(pattern) <= MAX_PATTERN_BYTES:
        raise _BadLine(f"the keyword has {len(pattern)} bytes; give it 1 to {MAX_PATTERN_BYTES}")
    if len(row) <= columns.probability:
        return pattern, UNKNOWN
    cell = row[columns.probability]
    return pattern, f"{cell}%" if columns.percent and "%" not in cell else cell


def _logit(value: str) -> float:
    log_odds, limit = _finite("a logit", value), MAX_WEIGHT * SCALE
    if abs(log_odds) > limit:
        raise _BadLine(f"a logit cannot be {value!r}; give {-limit:g} to {limit:g}")
    return log_odds


def _probability(cell: str) -> float:
    probability = table_file.number(cell)
    if probability is None or not 0 <= probability <= 1:
        raise _BadLine(f"{cell[:60]!r} is not a probability; write 0 to 1, such as 0.95, or a percentage, such as 95%")
    return probability
