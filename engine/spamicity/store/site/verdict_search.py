"""Searches and counts the site's verdict log, with the results that store/verdicts gives for one host's."""

import itertools
import time
from collections.abc import Collection, Sequence

from spamicity.store.site.verdict_matching import among, matching, reading_as
from spamicity.store.site.verdict_tables import LOGIN_SIGN
from spamicity.store.site.verdicts import Connection
from spamicity.store.verdicts.query import (
    TEXT_COLUMNS,
    Condition,
    Query,
    comparisons,
    joined,
    patterns,
    stored_queue_id,
    text_pattern,
)
from spamicity.store.verdicts.rows import stored_address, stored_login, stored_text
from spamicity.store.verdicts.schema import COLUMNS, Row
from spamicity.store.verdicts.shared import IDS_A_SECOND, LAST_ID
from spamicity.store.verdicts.summary import SCORE_BINS, TOP

PAGE_ROWS = 1000  # of the largest entries, so many fit into one answer

_NEAR_ROWS = 10_000  # read one by one before the list of recipients is asked, which is slow for a frequent one
_WINDOW_ROWS = 100_000  # read by one statement
_FREQUENT = 0.02  # of the entries: from here on it is quicker to read them all
_PAGE_SECONDS = 2.0
_ID = 3  # its place in a row
_SELECT = f"SELECT host, own_id, digest, id, {', '.join(COLUMNS)} FROM verdict"
_COUNTED = """verdict IN ('ham', 'spam') AND rule NOT IN ('released', 'authenticated') AND action != 'tempfail'
    AND queue_id != 'DOCTOR' AND CASE
    WHEN origin = 'milter' THEN true WHEN identity IS NULL THEN other_verdict != '' ELSE NOT EXISTS (
        SELECT FROM verdict AS earlier WHERE earlier.identity = verdict.identity AND earlier.id < verdict.id
    ) END"""  # as in store.verdicts.comparison


def prepare(database: Connection) -> None:
    """For a connection that only searches, and whose client sets the time limit."""
    database.execute("SET jit = off; SET statement_timeout = '300s'; SET work_mem = '64MB'")


def page(
    database: Connection, query: Query, written: int, newest_first: bool, count: int
) -> tuple[list[Row], int | None]:
    """Matches up to that write, and the id beyond which there may be more, if any. A rare match may take some pages."""
    where, ends = _condition(query, written), _id_range(query)
    order, deadline = "DESC" if newest_first else "ASC", time.monotonic() + _PAGE_SECONDS
    if query.queue_id is not None or query.message_id is not None:
        # OFFSET 0 makes it use the index of what was asked for, and not walk all entries in order.
        matches = f"({_SELECT} WHERE id BETWEEN %s AND %s AND {where.sql} OFFSET 0) AS entry"
        statement = f"SELECT * FROM {matches} ORDER BY id {order} LIMIT %s"
        found = database.execute(statement, (*ends, *where.values, count)).fetchall()
        return found, found[-1][_ID] if len(found) == count else None
    found, listed = [], None
    for turn in itertools.count():
        if listed:
            among, edge = _listed_stretch(database, listed, ends, order)
        else:
            among, edge = _stretch(database, ends, order, _WINDOW_ROWS if turn else _NEAR_ROWS)
        statement = f"{_SELECT} WHERE {among.sql} AND {where.sql} ORDER BY id {order} LIMIT %s"
        found += database.execute(statement, (*among.values, *where.values, count - len(found)), prepare=False)
        if len(found) == count or edge is None or time.monotonic() > deadline:
            break
        if not turn and (listed := _listed(query)) and _is_frequent(database, query, among):
            listed = None
        ends = (ends[0], edge - 1) if newest_first else (edge + 1, ends[1])
    return found, found[-1][_ID] if len(found) == count else edge


def written_after(database: Connection, query: Query, after: int, latest: int) -> tuple[list[Row], int]:
    """The matches of some whole writes, and the number of the last of those."""
    statement = "SELECT written FROM verdict WHERE written > %s ORDER BY written OFFSET %s LIMIT 1"
    (last,) = database.execute(statement, (after, PAGE_ROWS // 2)).fetchone() or (max(latest, after),)
    where = _condition(query, last)
    statement = f"SELECT * FROM ({_SELECT} WHERE written > %s AND {where.sql} OFFSET 0) AS entry ORDER BY id"
    return database.execute(statement, (after, *where.values)).fetchall(), last


def counts(database: Connection, query: Query, zone_seconds: int, period: int) -> list[list[Row]]:
    """The tallies, the top senders and the near misses, as store.verdicts.summary has them."""
    entries, values = _counted(query)
    tallies = f"""SELECT floor(time)::bigint - (floor(time)::bigint + %s) %% %s,
        CASE WHEN spamicity IS NOT NULL THEN greatest(0, least(floor(spamicity * {SCORE_BINS}), {SCORE_BINS - 1}))::int
        END, verdict, action, would, count(*) FROM ({entries}) AS entry GROUP BY 1, 2, 3, 4, 5"""
    senders = f"""SELECT lower(sender COLLATE "C"), count(*), sum((verdict = 'ham')::int), sum((verdict = 'spam')::int)
        FROM ({entries}) AS entry WHERE action != 'tempfail' AND (sender != '' OR origin = 'milter')
        GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT {TOP}"""
    nearest = f"ORDER BY abs(log_odds - threshold), id DESC LIMIT {TOP}"
    near_misses = f"""{_SELECT} WHERE id IN (
        SELECT id FROM ({entries}) AS entry WHERE log_odds - threshold IS NOT NULL {nearest}
    ) {nearest}"""
    asked = ((tallies, (zone_seconds, period, *values)), (senders, values), (near_misses, values))
    return [database.execute(*each).fetchall() for each in asked]


def recipient_counts(database: Connection, query: Query) -> list[Row]:
    """As store.verdicts.summary.recipient_counts."""
    entries, values = _counted(query)
    statement = f"""SELECT recipients, verdict, action, count(*) FROM ({entries}) AS entry
        WHERE action != 'tempfail' GROUP BY 1, 2, 3"""
    return database.execute(statement, values).fetchall()


def kinds(database: Connection, query: Query, written: int) -> list[Row]:
    """For `compare`: each Kind, and how many entries are of it."""
    where = _condition(query, written)
    statement = f"""SELECT observed, verdict, other_verdict, count(*) FROM verdict
        WHERE id BETWEEN %s AND %s AND {where.sql} AND {_COUNTED} GROUP BY 1, 2, 3"""
    return database.execute(statement, (*_id_range(query), *where.values)).fetchall()


def cases(database: Connection, query: Query, written: int, wanted: Sequence[Row], count: int) -> list[Row]:
    """For `compare`: the id, the identity and the Kind of the oldest entries of those kinds."""
    where, among = _condition(query, written), ", ".join(["(%s, %s, %s)"] * len(wanted))
    statement = f"""SELECT id, identity, observed, verdict, other_verdict FROM verdict WHERE id BETWEEN %s AND %s
        AND {where.sql} AND (observed, verdict, other_verdict) IN ({among}) AND {_COUNTED} ORDER BY id LIMIT %s"""
    values = (*_id_range(query), *where.values, *(value for kind in wanted for value in kind), count)
    return database.execute(statement, values).fetchall()


def entries(database: Connection, ids: list[int]) -> list[Row]:
    return database.execute(f"{_SELECT} WHERE id = ANY (%s::bigint[]) ORDER BY id", (ids,)).fetchall()


def session_signals(database: Connection, identities: Collection[bytes]) -> dict[bytes, list[str]]:
    """As store.verdicts.search.session_signals."""
    statement = """SELECT wanted, names FROM unnest(%b::bytea[]) AS wanted, LATERAL (
        SELECT left(session_signals, 4000) AS names FROM verdict WHERE identity = wanted AND session_signals != ''
        AND action != 'tempfail' ORDER BY identity, id LIMIT 1
    ) AS earliest"""
    return {identity: names.split() for identity, names in database.execute(statement, (list(identities),))}


def _counted(query: Query) -> Condition:
    """A statement that selects the query's entries."""
    where = _condition(query)
    entries = f"SELECT * FROM verdict WHERE id BETWEEN %s AND %s AND {where.sql}"
    values = (*_id_range(query), *where.values)
    if listed := _listed(query):
        entries += f" AND id IN ({listed.sql} AND id BETWEEN %s AND %s)"
        values += (*listed.values, *_id_range(query))
    if query.limit is not None:
        entries, values = f"{entries} ORDER BY id DESC LIMIT %s", (*values, min(query.limit, LAST_ID))
    return Condition(entries, values)


def _stretch(database: Connection, ends: tuple[int, int], order: str, rows: int) -> tuple[Condition, int | None]:
    """The next so many entries, and the id of the last of them if there are more."""
    statement = f"SELECT id FROM verdict WHERE id BETWEEN %s AND %s ORDER BY id {order} OFFSET %s LIMIT 1"
    (edge,) = database.execute(statement, (*ends, rows), prepare=False).fetchone() or (None,)
    within = ends if edge is None else (edge, ends[1]) if order == "DESC" else (ends[0], edge)
    return Condition("id BETWEEN %s AND %s", within), edge


def _listed_stretch(
    database: Connection, listed: Condition, ends: tuple[int, int], order: str
) -> tuple[Condition, int | None]:
    """As `_stretch`, but only of the entries that have the recipient or login."""
    statement = f"{listed.sql} AND id BETWEEN %s AND %s ORDER BY id {order} LIMIT {_NEAR_ROWS}"
    ids = [entry_id for (entry_id,) in database.execute(statement, (*listed.values, *ends), prepare=False)]
    among = Condition("id = ANY (%s::bigint[])", (f"{{{','.join(map(str, ids))}}}",))
    return among, ids[-1] if len(ids) == _NEAR_ROWS else None


def _is_frequent(database: Connection, query: Query, among: Condition) -> bool:
    where = _condition(
        Query(login=query.login) if query.login else Query(recipient=query.recipient, aliases=query.aliases)
    )
    statement = f"SELECT count(*) FROM verdict WHERE {among.sql} AND {where.sql}"
    ((found,),) = database.execute(statement, (*among.values, *where.values))
    return bool(found > _FREQUENT * _NEAR_ROWS)


def _id_range(query: Query) -> tuple[int, int]:
    """An id is within a second of its time."""
    first = max((query.after_id or 0) + 1, int(min(((query.since or 0) - 1) * IDS_A_SECOND, LAST_ID)))
    until = LAST_ID if query.until is None else int(min(max(query.until + 1, 0) * IDS_A_SECOND, LAST_ID))
    return first, until if query.before_id is None else min(until, query.before_id - 1)


def _condition(query: Query, written: int = LAST_ID) -> Condition:
    """All filters but the limit and the ids."""
    parts = [Condition("written <= %s", (written,))]
    parts += [Condition(sql.lstrip("+").replace("?", "%s"), (value,)) for sql, value in comparisons(query).items()]
    if query.host is not None:
        parts.append(Condition("host = %s", (stored_text(query.host.lower()),)))
    if query.queue_id is not None:
        stored, given = 'lower(queue_id COLLATE "C")', 'lower(%s::text COLLATE "C")'
        exact = f"hashtext({stored}) = hashtext({given}) AND {stored} = {given}"
        parts.append(Condition(exact, (stored_queue_id(query.queue_id),) * 2))
    if query.message_id is not None:
        parts.append(Condition("hashtext(message_id) = hashtext(%s)", (stored_address(query.message_id),)))
    for columns, pattern in patterns(query):
        parts.append(joined("OR", [matching(column, pattern) for column in columns]))
    if query.aliases:
        line = among("line", query)
        lines = "unnest(string_to_array(recipients, chr(10))) AS line"
        parts.append(Condition(f"EXISTS (SELECT FROM {lines} WHERE {line.sql})", line.values))
    if pattern := text_pattern(query):
        parts.append(joined("OR", [reading_as(column, pattern) for column in TEXT_COLUMNS]))
    return joined("AND", parts)


def _listed(query: Query) -> Condition | None:
    """Selects the ids of the entries with the query's login, else its recipient. None if any entry may match."""
    pattern = next((pattern for columns, pattern in patterns(query) if columns == ("recipients",)), "")
    if query.login:
        pattern = LOGIN_SIGN + stored_login(query.login)
    if not (pattern.strip("*") or query.aliases):
        return None
    if pattern and pattern.isascii() and "*" not in pattern:
        return Condition("SELECT id FROM log_recipient WHERE hash = hashtextextended(%s, 0)", (pattern.lower(),))
    where = matching("address", pattern) if pattern else among("address", query)
    hashes = f"ARRAY(SELECT hashtextextended(address, 0) FROM log_address WHERE {where.sql})"
    return Condition(f"SELECT id FROM log_recipient WHERE hash = ANY ({hashes})", where.values)
