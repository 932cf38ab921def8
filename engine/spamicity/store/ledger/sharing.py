"""A ledger as one of a site's: what it has yet to send, how far it has read, and storing what other hosts said.

All of that is in the ledger itself, so a ledger that is restored from a backup simply reads on from where it then was.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from spamicity.store.ledger.connection import CLOCK_OFFSET, RECORDING, Ledger
from spamicity.store.ledger.list_changes import Change
from spamicity.store.ledger.shared_rows import Erased, Listed, Packed, Said, SharedMail, packed
from spamicity.store.ledger.statements import Statement, Taste, Way, make_room, renew
from spamicity.store.ledger.users import erased_at

_SAID = f"""SELECT {", ".join(f"statement.{name}" for name in Said._fields[:-2])}, coalesce(session, ''),
    reported_to IS NOT NULL, speaker FROM statement LEFT JOIN mail USING (identity)"""


class Witness(NamedTuple):
    """One write to the database. A database that lacks it has lost something since."""

    number: int = 0
    token: int = 0


class Position(NamedTuple):
    witness: Witness = Witness()  # the latest write that this host knows of
    read: tuple[int, int] = (0, 0)  # the number up to which it has the folders' rows, and the urgent ones


def position_in_site(ledger: Ledger) -> Position | None:
    """None if it has not joined."""
    if not ledger.note(RECORDING):
        return None
    number, token, folders, urgent = map(int, ledger.note("site position").split())
    return Position(Witness(number, token), (folders, urgent))


def set_position(ledger: Ledger, position: Position) -> None:
    ledger.set_note("site position", " ".join(map(str, (*position.witness, *position.read))))


def set_clock_offset(ledger: Ledger, nanoseconds: int) -> None:
    ledger.set_note(CLOCK_OFFSET, nanoseconds)
    ledger.clock_offset = nanoseconds


def start_afresh(ledger: Ledger) -> None:
    """Everything is then sent and read. That includes what other hosts said, which may be gone for good."""
    ledger.execute("DELETE FROM unsent")
    for rows in ("2, mark, 1 FROM erased", "1, id, 1 FROM list_change", "0, id, way != 0 FROM statement"):
        ledger.execute(f"INSERT INTO unsent (kind, row, urgent) SELECT {rows}")
    set_position(ledger, Position())
    ledger.set_note(RECORDING, 1)


def count_unsent(ledger: Ledger) -> int:
    return int(ledger.execute("SELECT count(*) FROM unsent").fetchone()[0])


def unsent(ledger: Ledger, limit: int) -> dict[int, Packed | None]:
    """By their numbers, the urgent ones first. None is one that has been replaced or deleted since."""
    query = "SELECT number, kind, row FROM unsent WHERE urgent = ? ORDER BY number LIMIT ?"
    found = ledger.execute(query, (1, limit)).fetchall() or ledger.execute(query, (0, limit)).fetchall()
    return {number: _packed(ledger, kind, row) for number, kind, row in found}


def sent(ledger: Ledger, numbers: Iterable[int]) -> None:
    ledger.database.executemany("DELETE FROM unsent WHERE number = ?", ((number,) for number in numbers))


def mail_to_send(ledger: Ledger, identities: Collection[bytes]) -> list[SharedMail]:
    query = "SELECT identity, sent_at, zlib_excerpt FROM mail JOIN message USING (id) WHERE identity = ?"
    return [SharedMail._make(row) for identity in identities for row in ledger.execute(query, (identity,))]


@contextmanager
def not_recording(ledger: Ledger) -> Iterator[None]:
    """Within a transaction, for what has come from the database."""
    ledger.set_note(RECORDING, 0)
    yield
    ledger.set_note(RECORDING, 1)


def store_said(ledger: Ledger, row: Said, speaker: str) -> bool:
    """Returns whether it is a new statement, and not an outdated one or a revision."""
    if speaker and row.said_at <= erased_at(ledger, speaker, row.named):
        return False
    given = {**row._asdict(), "speaker": speaker}
    query = "UPDATE mail SET session = :session WHERE identity = :identity AND session < :session"
    ledger.execute(query, given)
    which = "identity = :identity AND speaker = :speaker AND way = :way"
    if make_room(ledger, row.identity, Statement(speaker, Way(row.way), row.spam, row.said_at, taste=Taste(row.taste))):
        columns = ("speaker", *Said._fields[:-2])
        values = ", ".join(f":{name}" for name in columns)
        ledger.execute(f"INSERT INTO statement ({', '.join(columns)}) VALUES ({values})", given)
        return True
    if (own := ledger.execute(f"{_SAID} WHERE {which}", given).fetchone()) and _said(own).version < row.version:
        marks = ("named", "origin", "revision", "log_odds", "misjudged", "taste", "at_odds")
        ledger.execute(f"UPDATE statement SET {', '.join(f'{name} = :{name}' for name in marks)} WHERE {which}", given)
        mark_stale(ledger, row.identity)
        ledger.execute(
            """INSERT INTO user_change (speaker, identity, sketch) SELECT :speaker, identity, iif(:way, sketch, NULL)
            FROM mail WHERE identity = :identity AND :speaker != ''""",
            given,
        )
    return False


def mark_stale(ledger: Ledger, identity: bytes) -> None:
    ledger.execute("INSERT OR IGNORE INTO stale VALUES (?)", (identity,))


def let_correct(ledger: Ledger, row: Said, model_number: int) -> None:
    """If the administrator's report has decided the label."""
    query = "SELECT id FROM mail WHERE identity = ? AND spam = ? AND said_at = ?"
    for (mail_id,) in ledger.execute(query, (row.identity, row.spam, row.said_at)).fetchall():
        renew(ledger, mail_id, model_number)


def backdate(ledger: Ledger, identities: Iterable[bytes]) -> None:
    """Mail is as old as its label, and not as its arrival on this host."""
    query = "UPDATE mail SET aged_from = aged_from - max(? - said_at, 0) WHERE identity = ?"
    ledger.database.executemany(query, ((ledger.now(), identity) for identity in identities))


def _packed(ledger: Ledger, kind: int, row: object) -> Packed | None:
    if kind == 0:
        found = ledger.execute(f"{_SAID} WHERE statement.id = ?", (row,)).fetchone()
        return found and packed(_said(found), speaker=found[-1])
    if kind == 1:
        if not (
            found := ledger.execute(
                f"SELECT {', '.join(Change._fields)} FROM list_change WHERE id = ?", (row,)
            ).fetchone()
        ):
            return None
        listed = Listed._make(found)
        until = listed.until and listed.until + ledger.clock_offset / 1e9
        return packed(listed._replace(allows=bool(listed.allows), until=until))
    return packed(Erased._make(ledger.execute("SELECT mark, erased_at FROM erased WHERE mark = ?", (row,)).fetchone()))


def _said(values: tuple[Any, ...]) -> Said:
    row = Said._make(values[:-1])
    spam = None if row.spam is None else bool(row.spam)
    return row._replace(
        spam=spam, misjudged=bool(row.misjudged), at_odds=bool(row.at_odds), corrects=bool(row.corrects)
    )
