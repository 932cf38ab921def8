"""What a host's table of notes has sent to the site's database, and what it has read from there.

Each kind numbers its changes, and has its own two positions, so that none waits behind another's flood. A note that
came from the database has a negative number. So it is not sent back, unless `sent` is moved down below all numbers.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from spamicity.store.ledger.sharing import Witness
from spamicity.store.traffic.table import Dated, Table, is_sound


class Position(NamedTuple):
    witness: Witness
    erasures: int = 0  # stands for those that this host has made, here and in the database


def position_of(table: Table) -> Position | None:
    rows = table.connection.execute("SELECT * FROM position").fetchall()
    return next((Position(Witness(number, token), erasures) for number, token, erasures in rows), None)


def start_afresh(table: Table, witness: Witness) -> Position:
    """Everything is to be sent and read."""
    with table.transaction():
        table.connection.execute("UPDATE kinds SET sent = -changes - 1, read = 0")
        return _move(table, Position(witness))


def set_clock_offset(table: Table, seconds: float) -> None:
    table.connection.execute("UPDATE clock SET ahead = ?", (seconds,))


def unsent(table: Table, limit: int) -> tuple[list[Dated], dict[str, int]]:
    """So many of each kind, less any that are damaged, and each kind's last change among them."""
    query = (
        f"SELECT change, {', '.join(Dated._fields)} FROM notes WHERE kind = ? AND change > ? ORDER BY change LIMIT ?"
    )
    notes, last_changes = list[Dated](), {}
    for kind, sent in table.connection.execute("SELECT kind, sent FROM kinds").fetchall():
        if rows := table.connection.execute(query, (kind, sent, limit)).fetchall():
            notes += filter(is_sound, (Dated._make(row[1:]) for row in rows))
            last_changes[kind] = rows[-1][0]
    return notes, last_changes


def count_unsent(table: Table) -> int:
    query = "SELECT count(*) FROM kinds CROSS JOIN notes ON notes.kind = kinds.kind AND change > sent"
    return int(table.connection.execute(query).fetchall()[0][0])


def note_sent(table: Table, last_changes: Mapping[str, int], position: Position) -> None:
    with table.transaction():
        table.connection.executemany("UPDATE kinds SET sent = ?2 WHERE kind = ?1", last_changes.items())
        _move(table, position)


def read_so_far(table: Table) -> dict[str, int]:
    """By kind, the database's number of the last note that was read."""
    return dict(table.connection.execute("SELECT kind, read FROM kinds").fetchall())


def take(table: Table, notes: Sequence[Dated], read: Mapping[str, int], position: Position) -> None:
    query = "INSERT INTO kinds (kind, read) VALUES (?1, ?2) ON CONFLICT (kind) DO UPDATE SET read = ?2"
    with table.transaction():
        table.merge(notes, is_own=False)
        table.connection.executemany(query, read.items())
        _move(table, position)


def _move(table: Table, position: Position) -> Position:
    table.connection.execute("DELETE FROM position")
    table.connection.execute("INSERT INTO position VALUES (?, ?, ?)", (*position.witness, position.erasures))
    return position
