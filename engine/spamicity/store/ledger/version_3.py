"""The step to format 3, which stores what was said of each mail. The label columns of `mail` follow from that.

Ways and standings are numbered as in statements.py.
"""

_TABLES = (
    """CREATE TABLE statement (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        identity BLOB NOT NULL,  -- the mail's. A statement that says nothing can outlive the mail
        speaker TEXT NOT NULL,   -- a user as today's settings spell the name, or '' for the administrator
        way INTEGER NOT NULL,
        spam INTEGER,            -- NULL takes back what this speaker said by this way
        said_at INTEGER NOT NULL,
        origin TEXT NOT NULL DEFAULT '',
        host TEXT NOT NULL DEFAULT '',
        named TEXT NOT NULL DEFAULT '',  -- the speaker, as spelled at the time
        -- The rest is derived.
        log_odds REAL,                         -- of a user's report, by the model active when it was taken in
        misjudged INTEGER NOT NULL DEFAULT 0,
        sweeping INTEGER NOT NULL DEFAULT 0,   -- one of many reports at once that the model was sure are wrong
        contested INTEGER NOT NULL DEFAULT 0,  -- another user reports otherwise, of this mail or of a near copy
        taste INTEGER NOT NULL DEFAULT 0,      -- a statements.Taste
        at_odds INTEGER NOT NULL DEFAULT 0,    -- the site does not follow it, like much else in this mailbox
        UNIQUE (identity, speaker, way)
    )""",
    "CREATE INDEX statement_by_speaker ON statement (speaker, way, said_at)",
    "CREATE INDEX users_reports ON statement (said_at) WHERE way = 2 AND speaker != '' AND spam IS NOT NULL",
    "CREATE INDEX withdrawals ON statement (said_at) WHERE spam IS NULL",
    # Whatever changes a statement leaves word in these two, so that what is derived catches up after a crash.
    "CREATE TABLE stale (identity BLOB PRIMARY KEY) WITHOUT ROWID",  # its label
    """CREATE TABLE user_change (  -- that user's file; and, given a sketch, agreement on that mail's near copies
        speaker TEXT NOT NULL,
        identity BLOB,
        sketch BLOB,
        added INTEGER  -- the label, if all that happened is a new report
    )""",
    "CREATE TABLE erased (mark BLOB PRIMARY KEY, erased_at INTEGER NOT NULL) WITHOUT ROWID",  # a hash of the user
    """CREATE TABLE witness (  -- good mail that the retention settings dropped, to try the next model on
        identity BLOB PRIMARY KEY,
        user TEXT NOT NULL,
        aged_from INTEGER NOT NULL,
        text BLOB NOT NULL
    )""",
    "CREATE TABLE note (name TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID",
    "ALTER TABLE mail ADD COLUMN sketch BLOB",  # NULL until the scan text has been made again
    "ALTER TABLE mail ADD COLUMN list_key BLOB",
    "ALTER TABLE mail ADD COLUMN sender BLOB AS (nullif(substr(sketch, 97), zeroblob(4)))",
    "ALTER TABLE mail ADD COLUMN agreed INTEGER",  # the label that users agree on, for it and its near copies
    "ALTER TABLE mail ADD COLUMN shared INTEGER NOT NULL DEFAULT 0",  # its label is not one user's word alone
    "ALTER TABLE mail ADD COLUMN confirmed INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE mail ADD COLUMN aged_from INTEGER NOT NULL DEFAULT 0",  # when it got its label, by retention's clock
)

_SAY = "INTO statement (identity, speaker, named, way, spam, said_at, origin)"
# Every label stays as it is stored, until something is next said of that mail.
_FROM_LABELS = (
    """INSERT INTO statement (identity, speaker, named, way, spam, said_at, origin, log_odds, misjudged, sweeping,
        contested)
    SELECT identity, report.user, report.user, 2, report.spam, report.said_at, report.origin,
        iif(report.sketch IS NULL, NULL, log_odds), misjudged, sweeping, contested
    FROM report JOIN mail USING (id) ORDER BY report.said_at""",
    f"""INSERT OR IGNORE {_SAY}
    SELECT identity, folder.user, folder.user, 0, folder.spam, min(seen_at, position),
        iif(standing = 0 AND folder.user = mail.user AND folder.spam = mail.spam, origin, path)
    FROM copy JOIN folder ON folder.id = folder JOIN mail USING (identity) ORDER BY seen_at DESC, folder.spam DESC""",
    # A folder's label whose copy is no longer remembered.
    f"""REPLACE {_SAY}
    SELECT identity, user, user, 0, filed, position, origin FROM (
        SELECT *, iif(standing = 0, spam, iif(standing < 2, filed_as, NULL)) AS filed FROM mail
    ) AS mail WHERE filed IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM statement WHERE identity = mail.identity AND way = 0
        AND (spam = filed OR speaker = mail.user AND mail.standing != 0)
    )""",
    f"""INSERT {_SAY}
    SELECT identity, '', '', iif(standing = 2, 1, iif(origin = 'ledger confirm', 3, 2)), spam, max(said_at, position),
        origin
    FROM mail WHERE standing >= 2""",
    """UPDATE mail SET
        sketch = (SELECT max(report.sketch) FROM report WHERE report.id = mail.id),
        agreed = iif(standing = 1, spam, NULL),
        shared = (
            SELECT count(DISTINCT speaker) > 1 OR min(speaker) IS ''
            FROM statement WHERE identity = mail.identity AND spam = mail.spam
        ),
        confirmed = standing = 3 AND origin = 'ledger confirm',
        aged_from = position""",
    """INSERT INTO user_change SELECT report_change.user, identity, coalesce(report_change.sketch, mail.sketch), NULL
    FROM report_change LEFT JOIN mail USING (id)""",
    "INSERT OR IGNORE INTO stale SELECT identity FROM report_change JOIN mail USING (id)",
    "INSERT INTO note SELECT 'last mail', coalesce(max(id), 0) FROM mail",
    "DROP TABLE report",
    "DROP TABLE report_change",
    "ALTER TABLE mail DROP COLUMN filed_as",
    "CREATE INDEX mail_by_sender ON mail (sender, spam)",
)

_LEAVE_WORD = """BEGIN
    INSERT INTO stale SELECT {row}.identity WHERE NOT EXISTS (SELECT 1 FROM stale WHERE identity = {row}.identity);
    INSERT INTO user_change
    SELECT {row}.speaker, identity, iif({row}.way, sketch, NULL), iif({row}.speaker = '', NULL, {added})
    FROM mail WHERE identity = {row}.identity AND {row}.spam IS NOT NULL AND iif(
        {row}.speaker = '',
        {row}.way AND EXISTS (SELECT 1 FROM statement WHERE identity = {row}.identity AND speaker != '' AND way = 2),
        {row}.way = 2 OR {row}.taste OR {row}.at_odds
    );
END"""
_TRIGGERS = (
    "CREATE TRIGGER said AFTER INSERT ON statement " + _LEAVE_WORD.format(row="new", added="new.spam"),
    "CREATE TRIGGER unsaid AFTER DELETE ON statement " + _LEAVE_WORD.format(row="old", added="NULL"),
    """CREATE TRIGGER dropped BEFORE DELETE ON mail BEGIN
        DELETE FROM statement WHERE identity = old.identity AND spam IS NOT NULL;
        DELETE FROM stale WHERE identity = old.identity;
    END""",
)

TO_VERSION_3 = (*_TABLES, *_FROM_LABELS, *_TRIGGERS)
