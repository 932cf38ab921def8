"""What a host's table of correspondents has sent to the site's database, and what it has read from there."""

from collections.abc import Sequence
from typing import NamedTuple

from spamicity.store.correspondents import Key, Table
from spamicity.store.ledger.sharing import Witness

# Earlier releases pass over these tables.
_SHARING = (
    """CREATE TABLE keys (
        fingerprint BLOB PRIMARY KEY, masked BLOB NOT NULL, newest INTEGER NOT NULL, is_current INTEGER NOT NULL
    )""",
    "CREATE TABLE unsent (hash BLOB PRIMARY KEY, time INTEGER NOT NULL) WITHOUT ROWID",
    "CREATE TABLE position (number INTEGER NOT NULL, token INTEGER NOT NULL, read INTEGER NOT NULL, resent BLOB)",
)


class Hash(NamedTuple):
    hash: bytes
    time: int


class Position(NamedTuple):
    witness: Witness
    read: int = 0  # the number of the last row that was read
    resent: bytes | None = b""  # while the whole table is being sent, the last hash that was


def position_of(table: Table) -> Position | None:
    rows = table.connection.execute("SELECT * FROM position").fetchall() if table.is_shared() else []
    return next((Position(Witness(number, token), read, resent) for number, token, read, resent in rows), None)


def start_afresh(table: Table, witness: Witness) -> Position:
    """Everything is to be sent and read."""
    with table.transaction():
        if not table.is_shared():
            for statement in _SHARING:
                table.connection.execute(statement)
            ((newest,),) = table.connection.execute("SELECT coalesce(max(time), 0) FROM hashes")
            table.note_key(Key(table.own_key, newest), as_current=True)
        return _move(table, Position(witness))


def unsent(table: Table, limit: int) -> list[Hash]:
    return list(map(Hash._make, table.connection.execute("SELECT hash, time FROM unsent LIMIT ?", (limit,))))


def hashes_after(table: Table, last: bytes, limit: int) -> list[Hash]:
    query = "SELECT hash, time FROM hashes WHERE hash > ? ORDER BY hash LIMIT ?"
    return list(map(Hash._make, table.connection.execute(query, (last, limit))))


def count_unsent(table: Table) -> int:
    if not (position := position_of(table)):
        return table.count()
    query = """SELECT (SELECT count(*) FROM unsent WHERE ?1 IS NULL OR hash <= ?1)
        + (SELECT count(*) FROM hashes WHERE hash > ?1)"""
    return int(table.connection.execute(query, (position.resent,)).fetchall()[0][0])


def note_sent(table: Table, hashes: Sequence[Hash], position: Position) -> Position:
    """A hash that has been renewed meanwhile stays unsent."""
    with table.transaction():
        table.connection.executemany("DELETE FROM unsent WHERE hash = ? AND time = ?", hashes)
        return _move(table, position)


def take(table: Table, keys: Sequence[Key], hashes: Sequence[Hash], position: Position) -> None:
    """The first key is the one for new hashes."""
    query = "INSERT INTO hashes VALUES (?1, ?2) ON CONFLICT (hash) DO UPDATE SET time = ?2 WHERE time < ?2"
    with table.transaction():
        for place, key in enumerate(keys):
            table.note_key(key, as_current=not place)
        table.connection.executemany(query, hashes)
        _move(table, position)


def _move(table: Table, position: Position) -> Position:
    table.connection.execute("DELETE FROM position")
    table.connection.execute("INSERT INTO position VALUES (?, ?, ?, ?)", (*position.witness, *position[1:]))
    return position
