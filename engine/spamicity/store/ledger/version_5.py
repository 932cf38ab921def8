"""The step to format 5, with which a ledger can be one of a site's. See sharing.py."""

_RECORDING = "(SELECT value FROM note WHERE name = 'site recording')"
# Not REPLACE, since a statement's own way of resolving conflicts would override that.
_UNSENT = """BEGIN
    DELETE FROM unsent WHERE kind = {kind} AND row = new.{row};
    INSERT INTO unsent (kind, row, urgent) VALUES ({kind}, new.{row}, {urgent});
END"""
_OF_STATEMENT = _UNSENT.format(kind=0, row="id", urgent="new.way != 0")

TO_VERSION_5 = (
    "ALTER TABLE statement ADD COLUMN revision INTEGER NOT NULL DEFAULT 0",  # of the derived columns that hosts share
    """CREATE TABLE unsent (  -- what the site's database has yet to get. It is no larger than the tables that it names
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        kind INTEGER NOT NULL,  -- a statement, a change to a list, or an erasure
        row NOT NULL,
        urgent INTEGER NOT NULL,
        UNIQUE (kind, row)
    )""",
    "CREATE INDEX unsent_by_urgency ON unsent (urgent, number)",
    f"CREATE TRIGGER to_send AFTER INSERT ON statement WHEN {_RECORDING} {_OF_STATEMENT}",
    f"CREATE TRIGGER to_send_again AFTER UPDATE OF revision ON statement WHEN {_RECORDING} {_OF_STATEMENT}",
    f"""CREATE TRIGGER list_to_send AFTER INSERT ON list_change WHEN {_RECORDING}
        {_UNSENT.format(kind=1, row="id", urgent=1)}""",
    f"""CREATE TRIGGER erasure_to_send AFTER INSERT ON erased WHEN {_RECORDING}
        {_UNSENT.format(kind=2, row="mark", urgent=1)}""",
    f"""CREATE TRIGGER revised AFTER UPDATE OF origin, log_odds, taste, at_odds ON statement WHEN {_RECORDING}
        BEGIN UPDATE statement SET revision = revision + 1 WHERE id = new.id; END""",
    f"""CREATE TRIGGER session_known AFTER UPDATE OF session ON mail WHEN new.session != old.session AND {_RECORDING}
        BEGIN UPDATE statement SET revision = revision + 1 WHERE identity = new.identity AND spam IS NOT NULL; END""",
    "DROP TRIGGER dropped",
    # Mail that expires here must go on the other hosts too, but not what is said of it there meanwhile.
    f"""CREATE TRIGGER dropped BEFORE DELETE ON mail BEGIN
        REPLACE INTO statement (identity, speaker, way, said_at)
        SELECT identity, '', 4, max(said_at) FROM statement
        WHERE identity = old.identity AND spam IS NOT NULL AND {_RECORDING} GROUP BY identity;
        DELETE FROM statement WHERE identity = old.identity AND spam IS NOT NULL;
        DELETE FROM stale WHERE identity = old.identity;
    END""",
)
