"""What to look for in the verdict log, and its translation to SQL. Every value is bound, never spliced in."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from spamicity.store.verdicts.entry import DOCTOR_QUEUE_ID
from spamicity.store.verdicts.matching import without_accents
from spamicity.store.verdicts.rows import stored_address, stored_login, stored_text
from spamicity.store.verdicts.schema import BLOCK_BITS

_MOST_LIKES = 50
TEXT_COLUMNS = (
    "queue_id",
    "message_id",
    "client",
    "login",
    "sender",
    "header_from",
    "recipients",
    "subject",
    "rule",
    "evidence",
)


@dataclass(frozen=True)
class Query:
    """An entry must meet every field that is not None. Case matters only in the Message-ID."""

    queue_id: str | None = None
    message_id: str | None = None  # with or without <>
    sender: str | None = None  # a whole address, a pattern with *, or a part such as a domain; <> for bounces
    recipient: str | None = None  # likewise
    aliases: Sequence[str] = ()  # patterns that stand in for `recipient`
    others: Sequence[str] = ()  # and exceptions to those
    login: str | None = None  # a whole one, or a pattern with *
    verdict: str | None = None
    action: str | None = None
    would: str | None = None  # the action that a dry run or a trial withheld
    dry_run: bool | None = None  # whether any was withheld
    origin: str | None = None
    mail_only: bool | None = None  # not checks through HTTP, recalls or the test mail of `doctor`
    host: str | None = None  # not for `condition`: one file has the entries of one host
    signal: str | None = None  # its name; * is a wildcard
    text: str | None = None  # anywhere in the ids, login, addresses, subject, rule or evidence, whatever the accents
    since: float | None = None  # inclusive
    until: float | None = None  # exclusive
    limit: int | None = None  # only this many, the newest
    after_id: int | None = None  # for following
    before_id: int | None = None  # for paging back


class Condition(NamedTuple):
    sql: str
    values: tuple[object, ...]


def condition(query: Query, first_id: int, last_id: int) -> Condition:
    """The query's filters within a range of ids, which must stand for its limit, after_id and before_id."""
    parts = [_range(query, first_id, last_id)]
    parts += [Condition(sql, (value,)) for sql, value in comparisons(query).items()]
    parts += [joined("OR", [_matching(column, pattern) for column in columns]) for columns, pattern in patterns(query)]
    if query.aliases:
        parts.append(_among(query.aliases, query.others))
    if pattern := text_pattern(query):
        parts.append(joined("OR", [_reading_as(column, pattern) for column in TEXT_COLUMNS]))
    return joined("AND", parts)


def comparisons(query: Query) -> dict[str, object]:
    """The filters that compare a column with a value."""
    # `+time` keeps SQLite off the time index, which would have to sort what it finds by id.
    login = query.login and stored_login(query.login)
    every = {
        "login != '' AND login = ?": login if login and "*" not in login else None,  # the first half picks its index
        "(login != '') = ?": None if login is None or (login and "*" not in login) else bool(login),
        "message_id = ?": query.message_id and stored_address(query.message_id),
        "verdict = ?": query.verdict and stored_text(query.verdict),
        "action = ?": query.action and stored_text(query.action),
        "would = ?": query.would and stored_text(query.would),
        "(would != '') = ?": query.dry_run,
        "origin = ?": query.origin and stored_text(query.origin),
        f"(origin IN ('milter', 'spamd') AND queue_id != '{DOCTOR_QUEUE_ID}') = ?": query.mail_only or None,
        "(sender = '' AND origin = 'milter') = ?": _asks_for_bounces(query) or None,
        "+time >= ?": query.since,
        "+time < ?": query.until,
    }
    return {sql: value for sql, value in every.items() if value is not None}


def patterns(query: Query) -> Iterator[tuple[tuple[str, ...], str]]:
    """The filters that ask for some line of some of these columns to match a pattern."""
    if query.sender is not None:
        yield ("sender",), _address_pattern(query.sender)
    if query.recipient is not None and not query.aliases:
        yield ("recipients",), _address_pattern(query.recipient)
    if query.login and "*" in query.login:
        yield ("login",), stored_login(query.login)
    if query.signal is not None:
        yield ("signals",), f"{stored_text(query.signal.strip())}\t*"


def text_pattern(query: Query) -> str:
    """For some line of the TEXT_COLUMNS, with or without accents."""
    return f"*{stored_address(query.text)}*" if query.text and not _asks_for_bounces(query) else ""


def is_whole_address(wanted: str) -> bool:
    """`ann@exam` is rather the start of one."""
    local_part, _, domain = stored_address(wanted).rpartition("@")
    return bool(local_part) and ("." in domain.strip(".") or (bool(domain) and wanted.strip().endswith(">")))


def stored_queue_id(given: str) -> str:
    return stored_text(given.strip().removesuffix(":"))  # Postfix's log puts a colon after it


def _range(query: Query, first_id: int, last_id: int) -> Condition:
    if query.queue_id is None:
        return Condition("id BETWEEN ? AND ?", (first_id, last_id))
    blocks = (
        "WITH RECURSIVE blocks(n) AS (SELECT ? UNION ALL SELECT n + 1 FROM blocks WHERE n < ?) SELECT n FROM blocks"
    )
    queue_id = stored_queue_id(query.queue_id)
    return Condition(
        f"id IN (SELECT id FROM main.verdicts INDEXED BY by_queue_id"
        f" WHERE id >> {BLOCK_BITS} IN ({blocks}) AND queue_id = ? AND id BETWEEN ? AND ?)",
        (first_id >> BLOCK_BITS, last_id >> BLOCK_BITS, queue_id, first_id, last_id),
    )


def _address_pattern(wanted: str) -> str:
    address = stored_address(wanted)
    return address if not address or "*" in address or is_whole_address(wanted) else f"*{address}*"


def _asks_for_bounces(query: Query) -> bool:
    return (query.text or "").strip() == "<>"


def _matching(column: str, pattern: str) -> Condition:
    """LIKE is quick but knows neither lines nor case outside ASCII, so it only narrows the rows for the exact test."""
    return Condition(f"{column} LIKE ? AND any_line_matches({column}, ?)", (_rough(pattern), pattern))


def _reading_as(column: str, pattern: str) -> Condition:
    narrowed = f"{column} LIKE ? OR length({column}) < length(CAST({column} AS BLOB))"
    return Condition(f"({narrowed}) AND any_line_reads_as({column}, ?)", (_rough(without_accents(pattern)), pattern))


def _among(wanted: Sequence[str], unwanted: Sequence[str]) -> Condition:
    exact = Condition("any_line_is_among(recipients, ?)", (json.dumps([wanted, unwanted]),))
    likes = [Condition("recipients LIKE ?", (_rough(pattern),)) for pattern in wanted]
    return joined("AND", [joined("OR", likes), exact]) if len(likes) <= _MOST_LIKES else exact


def _rough(pattern: str) -> str:
    return "%" + "".join(char if char.isascii() and char != "*" else "%" for char in pattern) + "%"


def joined(operator: str, parts: list[Condition]) -> Condition:
    sql = f" {operator} ".join(f"({part.sql})" for part in parts)
    return Condition(sql, tuple(value for part in parts for value in part.values))
