"""What was said of each mail, and the label that is stored as following from it."""

import time
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from hashlib import blake2b
from typing import NamedTuple

from spamicity.printable import printable
from spamicity.store.ledger.connection import RECORDING, Ledger

ADMINISTRATOR = ""  # as a speaker
TRAPS = ":traps"  # all of them, as one speaker. No login or address starts with a colon
WITHDRAWAL = "identity, speaker, named, way, said_at"  # the columns that `leave_withdrawal` takes


class Way(IntEnum):
    FOLDER = 0  # it lay in a folder that a retrain read
    BULK = 1  # the administrator gave its folder to `learn`, or moved it between two that `retrain` was given
    REPORT = 2  # of this very mail
    RULING = 3  # the administrator confirmed a report
    FORGET = 4  # the administrator took the mail out, and with it all that was said before


class Taste(IntEnum):
    """Whether a user junks here what others keep."""

    NONE = 0
    SUCH_MAIL = 1
    WHOLE_LIST = 2


class Standing(IntEnum):
    """How much a label counts."""

    CLAIMED = -1  # only users' reports, their taste or the traps give it
    FILED = 0
    AGREED = 1  # enough users have reported it or its near copies alike
    REPORTED = 2  # by the administrator, in bulk
    VOUCHED = 3  # the administrator reported or confirmed this very mail


class Statement(NamedTuple):
    speaker: str
    way: Way
    spam: bool | None  # None takes back what this speaker said by this way
    said_at: int  # in nanoseconds since 1970
    origin: str = ""  # the file or the service that it came from
    sweeping: bool = False
    taste: Taste = Taste.NONE

    @property
    def recency(self) -> tuple[int, int]:
        """Of two at the same moment, taking back prevails, and then ham."""
        return self.said_at, 2 if self.spam is None else not self.spam


class Label(NamedTuple):
    spam: bool
    standing: Standing
    origin: str = ""
    user: str = ""  # whose mail it is, if any user has spoken of it
    said_at: int = 0
    shared: bool = False  # it does not rest on one user's word alone
    confirmed: bool = False


class Stale(NamedTuple):
    """A mail whose label may no longer follow from its statements."""

    id: int
    identity: bytes
    agreed: bool | None


_SELECT = f"SELECT {', '.join(Statement._fields)} FROM statement"
_SET_LABEL = f"UPDATE mail SET {', '.join(f'{name} = ?' for name in Label._fields)} WHERE id = ?"
_NEXT_POSITION = "max(?1, (SELECT max(position) + 1 FROM mail))"


def say(ledger: Ledger, identity: bytes, speaker: str, way: Way, spam: bool | None, origin: str = "") -> None:
    """Says it now, and so after all that it could overrule, whatever the clock has done."""
    whose = "" if way == Way.FORGET else "AND speaker IN (:speaker, '')"
    query = f"""SELECT coalesce(max(said_at) + 1, 0) FROM (
        SELECT said_at FROM statement WHERE identity = :identity {whose}
        UNION ALL SELECT erased_at FROM erased WHERE mark = :mark
    )"""
    (earliest,) = ledger.execute(query, {"identity": identity, "speaker": speaker, "mark": mark_of(speaker)}).fetchone()
    statement = Statement(speaker, way, spam, max(ledger.now(), earliest), origin)
    (store if earliest else _insert)(ledger, identity, statement, ledger.host)


def store(ledger: Ledger, identity: bytes, statement: Statement, host: str) -> None:
    """Leaves the same statements in whatever order they come, and however often."""
    if make_room(ledger, identity, statement):
        _insert(ledger, identity, statement, host)


def make_room(ledger: Ledger, identity: bytes, statement: Statement) -> bool:
    """Deletes what the statement replaces. False if it is outdated itself."""
    speaker, way, _, said_at, *_ = statement
    for earlier in statements_by(ledger, identity, speaker):
        if earlier.way == way:
            if earlier.recency >= statement.recency:
                return False
            query = "DELETE FROM statement WHERE identity = ? AND speaker = ? AND way = ?"
            ledger.execute(query, (identity, speaker, way))
    if way == Way.FORGET:
        ledger.execute("DELETE FROM statement WHERE identity = ? AND said_at <= ?", (identity, said_at))
    own = statements_by(ledger, identity, ADMINISTRATOR)
    return not any(each.way == Way.FORGET and each.said_at >= said_at for each in own)


def leave_withdrawal(ledger: Ledger, identity: bytes, speaker: str, named: str, way: int, said_at: int) -> None:
    """In the place of a statement that has been deleted, so that other hosts delete it too, but no later one."""
    query = "INSERT OR IGNORE INTO statement (identity, speaker, named, way, said_at, host) VALUES (?, ?, ?, ?, ?, ?)"
    if ledger.note(RECORDING):
        ledger.execute(query, (identity, speaker, named, way, said_at, ledger.host))


def mark_of(user: str) -> bytes:
    """What stays of a user who has been erased."""
    return blake2b(user.encode(errors="surrogatepass"), digest_size=16, person=b"erased").digest()


def _insert(ledger: Ledger, identity: bytes, statement: Statement, host: str) -> None:
    ledger.execute(
        "INSERT INTO statement (identity, speaker, named, way, spam, said_at, origin, host)"
        " VALUES (?1, ?2, ?2, ?3, ?4, ?5, ?6, ?7)",
        (
            identity,
            statement.speaker,
            statement.way,
            statement.spam,
            statement.said_at,
            printable(statement.origin),
            host,
        ),
    )


def statements_of(ledger: Ledger, identity: bytes) -> list[Statement]:
    return _statements(ledger.execute(f"{_SELECT} WHERE identity = ?", (identity,)))


def statements_by(ledger: Ledger, identity: bytes, speaker: str) -> list[Statement]:
    return _statements(ledger.execute(f"{_SELECT} WHERE identity = ? AND speaker = ?", (identity, speaker)))


def said(ledger: Ledger, identity: bytes, speaker: str) -> dict[Way, Statement]:
    """What the speaker has not taken back."""
    return {each.way: each for each in statements_by(ledger, identity, speaker) if each.spam is not None}


def stale_mail(ledger: Ledger) -> Iterator[Stale]:
    """Oldest first. The caller gives each its label or drops it; then none is stale."""
    query = "SELECT id, identity, agreed FROM stale CROSS JOIN mail USING (identity) ORDER BY id"
    for mail_id, identity, agreed in ledger.execute(query).fetchall():
        yield Stale(mail_id, identity, None if agreed is None else bool(agreed))
    # Good mail from an address changes what a user's junking of that address means.
    ledger.execute(
        f"""INSERT INTO user_change (speaker) SELECT DISTINCT speaker FROM mail CROSS JOIN statement USING (identity)
        WHERE speaker != '' AND statement.spam AND (way = {Way.REPORT:d} OR taste OR at_odds) AND sender IN (
            SELECT sender FROM stale CROSS JOIN mail USING (identity) WHERE NOT spam
        )"""
    )
    ledger.execute("DELETE FROM stale")


def set_label(ledger: Ledger, mail_id: int, label: Label) -> None:
    """The only writer of labels. A mail that changes sides gets a new position, and no longer corrects the model."""
    query = "SELECT spam, standing, position, confirmed FROM mail WHERE id = ?"
    spam, standing, position, confirmed = ledger.execute(query, (mail_id,)).fetchone()
    ledger.execute(_SET_LABEL, (*label, mail_id))
    if not position or spam != label.spam or standing == Standing.CLAIMED != label.standing:
        renew(ledger, mail_id, None)
    elif label.standing < Standing.AGREED <= standing:
        ledger.execute("UPDATE mail SET reported_to = NULL WHERE id = ?", (mail_id,))
    elif confirmed and not label.confirmed:  # so that its correction is made again, with more care
        ledger.execute(f"UPDATE mail SET position = {_NEXT_POSITION} WHERE id = ?2", (time.time_ns(), mail_id))
    if position and (spam != label.spam or label.standing > max(standing, Standing.FILED)):
        ledger.execute("UPDATE held_out SET doubted = 0 WHERE id = ?", (mail_id,))  # someone has answered the doubt
        ledger.execute("DELETE FROM admitted WHERE id = ?", (mail_id,))


def renew(ledger: Ledger, mail_id: int, reported_to: int | None) -> None:
    """Makes it the mail that was learned last. With a model's number, it corrects that model and later ones."""
    clock = "coalesce((SELECT value FROM note WHERE name = 'clock'), ?1)"
    statement = f"UPDATE mail SET position = {_NEXT_POSITION}, aged_from = {clock}, reported_to = ?2"
    ledger.execute(f"{statement} WHERE id = ?3", (time.time_ns(), reported_to, mail_id))


def respell(ledger: Ledger, spell: Callable[[str], str]) -> None:
    """Gives every user the name that `spell` makes of the one first given. Where two merge, the later prevails."""
    for named, speaker in ledger.execute("SELECT DISTINCT named, speaker FROM statement WHERE named != ''").fetchall():
        if (name := spell(named)) != speaker:
            query = "SELECT id FROM statement WHERE speaker = ? AND named = ?"
            reassign(ledger, [each for (each,) in ledger.execute(query, (speaker, named))], name)
    for (user,) in ledger.execute("SELECT DISTINCT user FROM folder WHERE user != ''").fetchall():
        if (name := spell(user)) != user:
            ledger.execute("UPDATE folder SET user = ? WHERE user = ?", (name, user))


def reassign(ledger: Ledger, statement_ids: Iterable[int], speaker: str) -> None:
    """By deleting and inserting, so that the triggers see it."""
    for statement_id in statement_ids:
        found = ledger.execute("SELECT * FROM statement WHERE id = ?", (statement_id,))
        if not (values := found.fetchone()):
            continue
        row = dict(zip((column[0] for column in found.description), values, strict=True)) | {"speaker": speaker}
        ledger.execute("DELETE FROM statement WHERE id = ?", (statement_id,))
        same = "identity = :identity AND speaker = :speaker AND way = :way"
        ledger.execute(f"DELETE FROM statement WHERE {same} AND said_at < :said_at", row)
        ledger.execute(f"INSERT OR IGNORE INTO statement VALUES ({', '.join(f':{name}' for name in row)})", row)


def _statements(rows: Iterable[tuple[str, int, int | None, int, str, int, int]]) -> list[Statement]:
    return [
        Statement(speaker, Way(way), None if spam is None else bool(spam), said_at, origin, bool(sweeps), Taste(taste))
        for speaker, way, spam, said_at, origin, sweeps, taste in rows
    ]
