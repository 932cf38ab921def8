"""The ledger's tables, as the steps that lead from an empty file to the current version.

To change them, append a step; never edit a released one. All missing steps run in one transaction, so a crash leaves
the version that there was. A table of further facts about a mail refers to `mail` with ON DELETE CASCADE.
"""

import sqlite3
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.store.ledger.version_3 import TO_VERSION_3
from spamicity.store.ledger.version_5 import TO_VERSION_5

_APPLICATION_ID = int.from_bytes(b"SPML")
_TO_VERSION_1 = (
    """CREATE TABLE mail (
        id INTEGER PRIMARY KEY,
        identity BLOB NOT NULL UNIQUE,
        spam INTEGER NOT NULL,
        sent_at REAL,
        position INTEGER NOT NULL,  -- when it got its label, in nanoseconds since 1970; never repeats or goes back
        reported_to INTEGER         -- the number of the model that `learn` corrected with it
    )""",
    "CREATE INDEX mail_by_position ON mail (position)",
    "CREATE TABLE scan_text (id INTEGER PRIMARY KEY REFERENCES mail ON DELETE CASCADE, version INTEGER, text BLOB)",
    "CREATE TABLE message (id INTEGER PRIMARY KEY REFERENCES mail ON DELETE CASCADE, zlib_excerpt BLOB NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
)
_TO_VERSION_2 = (
    # Who gave the label: a ledger.Standing, the file or service, and the mailbox's user. Then when it was last said.
    "ALTER TABLE mail ADD COLUMN standing INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE mail ADD COLUMN origin TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE mail ADD COLUMN user TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE mail ADD COLUMN said_at INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE mail ADD COLUMN session TEXT NOT NULL DEFAULT ''",  # the names of its SMTP session's signals
    "ALTER TABLE mail ADD COLUMN filed_as INTEGER",  # the folder's label that users' reports displaced
    # Version 1 gave consecutive positions to mail that came together, so one without neighbours was reported singly.
    """UPDATE mail SET said_at = position, standing = 3 - EXISTS (
        SELECT 1 FROM mail AS other WHERE other.position IN (mail.position - 1, mail.position + 1)
    ) WHERE reported_to IS NOT NULL""",
    "CREATE INDEX reports_by_position ON mail (position, reported_to) WHERE reported_to IS NOT NULL",
    """CREATE TABLE held_out (  -- what the last retrain made of a mail, in a fit that had not seen it
        id INTEGER PRIMARY KEY REFERENCES mail ON DELETE CASCADE,
        log_odds REAL,
        doubted INTEGER NOT NULL,
        scored_at INTEGER NOT NULL  -- the mail's said_at then
    )""",
    """CREATE TABLE folder (
        id INTEGER PRIMARY KEY,
        path TEXT NOT NULL,
        spam INTEGER NOT NULL,
        user TEXT NOT NULL,
        read_at INTEGER NOT NULL DEFAULT 0,  -- when the last reading began that got to its end
        signature TEXT,                      -- while an mbox has this, it holds nothing new
        UNIQUE (path, spam)
    )""",
    """CREATE TABLE copy (  -- outlives its mail, so that the next night does not bring back what was forgotten
        folder INTEGER NOT NULL REFERENCES folder ON DELETE CASCADE,
        key BLOB NOT NULL,
        identity BLOB NOT NULL,
        seen_at INTEGER NOT NULL,  -- before the folder's read_at, once it has left the folder
        filed_at INTEGER,          -- it was put there no later than this; NULL once its label has been weighed
        PRIMARY KEY (folder, key)
    ) WITHOUT ROWID""",
    "CREATE INDEX copy_by_identity ON copy (identity)",
    """CREATE TABLE report (  -- one user's word on a mail
        said_at INTEGER PRIMARY KEY,
        user TEXT NOT NULL,
        id INTEGER NOT NULL REFERENCES mail ON DELETE CASCADE,
        spam INTEGER NOT NULL,
        origin TEXT NOT NULL,
        sketch BLOB,                           -- NULL until the report has been taken in, which gives the rest
        log_odds REAL NOT NULL DEFAULT 0,      -- by the model that was active then
        misjudged INTEGER NOT NULL DEFAULT 0,
        sweeping INTEGER NOT NULL DEFAULT 0,   -- one of many at once that the model was sure are wrong
        contested INTEGER NOT NULL DEFAULT 0,  -- another user says otherwise, of it or of a near copy
        UNIQUE (id, user)
    )""",
    "CREATE INDEX report_by_user ON report (user)",
    # Whatever adds or removes a report leaves word here, so that what derives from reports catches up after a crash.
    "CREATE TABLE report_change (user TEXT NOT NULL, id INTEGER NOT NULL, sketch BLOB)",
    "CREATE TRIGGER added AFTER INSERT ON report BEGIN INSERT INTO report_change VALUES (new.user, new.id, NULL); END",
    """CREATE TRIGGER removed AFTER DELETE ON report
        BEGIN INSERT INTO report_change VALUES (old.user, old.id, old.sketch); END""",
    """CREATE TABLE admitted (  -- mail that only users' reports label, and that lies within their share of training
        id INTEGER PRIMARY KEY REFERENCES mail ON DELETE CASCADE
    )""",
    "CREATE VIEW taught AS SELECT * FROM mail WHERE standing >= 0 OR id IN admitted",  # what a retrain learns from
)
_TO_VERSION_4 = (
    """CREATE TABLE list_change (  -- as list_changes.Change
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        user TEXT NOT NULL,
        entry TEXT NOT NULL,
        allows INTEGER NOT NULL,
        form TEXT NOT NULL,
        until REAL,
        said_by TEXT NOT NULL,
        said_at INTEGER NOT NULL,
        host TEXT NOT NULL,
        UNIQUE (entry, said_at, host, user, allows)
    )""",
)
_STEPS = (_TO_VERSION_1, _TO_VERSION_2, TO_VERSION_3, _TO_VERSION_4, TO_VERSION_5)
VERSION = len(_STEPS)


def check_version(database: sqlite3.Connection, path: Path) -> int:
    """0 for an empty file."""
    application, version, tables = database.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != _APPLICATION_ID:
        raise SpamicityError(f"{path} is a database, but not a spamicity ledger")
    if version > VERSION:
        raise SpamicityError(f"the ledger {path} has format {version}, newer than {VERSION}; upgrade spamicity")
    return int(version)


def migrate(database: sqlite3.Connection, path: Path) -> None:
    """The caller holds a transaction."""
    for step in _STEPS[check_version(database, path) :]:
        for statement in step:
            database.execute(statement)
    database.execute(f"PRAGMA user_version = {VERSION}")
