"""The site's verdict log: its tables, and the functions in the database that change them.

Each change is one call of a function, so a host that freezes holds no lock. Hosts write in turn, and number each write
as they go, so whoever follows the log needs one position. Entries expire in small deletions, which writers wait for
only at their very end. Partitions would need the whole table's lock, and could not give each host its own limits.
"""

from spamicity.store.verdicts.schema import COLUMNS
from spamicity.store.verdicts.shared import IDS_A_SECOND

_ROWS_A_CHANGE = 2000  # deleted or rewritten

WRITING, _DELETING = int.from_bytes(b"SPLW"), int.from_bytes(b"SPLD")  # advisory locks
_MARKS_A_HOST = 8  # one for each machine that has run under its name

# Logins are listed among the recipients, behind this. An index of their own would take hours to add to a large log.
LOGIN_SIGN = "\t"

_SENT = ("id", "own_id", "digest", "own_time", *COLUMNS)  # a row as a host sends it
_TYPES = {  # of format 1
    "id": "bigint",  # `time` in microseconds, moved a little if that was taken
    "own_id": "bigint",  # in its host's own log
    "digest": "bigint",
    "own_time": "float8",  # by its host's clock, where `time` is by the database's
    "time": "float8",
    **dict.fromkeys(("queue_id", "message_id", "client", "sender", "recipients"), "text"),
    "size": "bigint",
    **dict.fromkeys(("verdict", "action"), "text"),
    **dict.fromkeys(("spamicity", "log_odds", "threshold"), "float8"),
    **dict.fromkeys(("model", "rule", "would", "evidence"), "text"),
    "milliseconds": "float8",
    "origin": "text",
    "points": "float8",
    **dict.fromkeys(("signals", "subject", "header_from", "kept", "session_signals"), "text"),
    "identity": "bytea",
    "other_verdict": "text",
    "observed": "bool",
    "recipient_count": "int",
}
_FROM_JSON = ", ".join(
    f"decode(item ->> {place}, 'hex')" if kind == "bytea" else f"(item ->> {place})::{kind}"
    for place, kind in zip(map(_SENT.index, _TYPES), _TYPES.values(), strict=True)
)
NOW = f"(extract(epoch FROM clock_timestamp()) * {IDS_A_SECOND})::bigint"
ERASURES = "SELECT coalesce(sum(number), 0)::bigint FROM said WHERE kind = 2"  # changes with each
_ADDRESSES = f"""unnest(
    string_to_array(lower(recipients COLLATE "C"), E'\\n')
    || array_remove(ARRAY['{LOGIN_SIGN}' || nullif(login, '')], NULL)
)"""
# A plan is kept for as long as its connection, and may have been made while the tables were empty.
BY_INDEX = "SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off"
VACUUMED = "WITH (autovacuum_vacuum_scale_factor = 0.05, autovacuum_vacuum_insert_scale_factor = 0.05)"

TABLES = (
    f"""CREATE TABLE verdict (
        {", ".join(f"{name} {kind}" for name, kind in _TYPES.items())},
        host text NOT NULL,
        written bigint NOT NULL,  -- the number of its write, which is a time too, and so survives a restore
        PRIMARY KEY (id),
        UNIQUE (own_time, digest)
    ) {VACUUMED}""",
    "CREATE INDEX ON verdict (written)",
    "CREATE INDEX ON verdict (host, id)",
    """CREATE INDEX ON verdict (hashtext(lower(queue_id COLLATE "C")))""",
    "CREATE INDEX ON verdict (hashtext(message_id))",
    "CREATE INDEX ON verdict (identity, id) WHERE identity IS NOT NULL",
    # A part of an address is looked for among the few distinct addresses, and not among the many entries.
    """CREATE TABLE log_address (address text COLLATE "C" PRIMARY KEY)""",
    f"CREATE TABLE log_recipient (hash bigint, id bigint, PRIMARY KEY (hash, id)) {VACUUMED}",
    """CREATE TABLE log_host (
        host text PRIMARY KEY,
        max_age float8 NOT NULL,
        max_entries bigint NOT NULL,
        entries bigint NOT NULL DEFAULT 0,
        lost bigint NOT NULL DEFAULT 0,  -- entries that the host deleted before it could send them
        lost_at bigint NOT NULL DEFAULT 0  -- the number of the write after the latest such gap
    )""",
    # How far each log has been sent. This commits with the entries, and an older dump takes both back together.
    "CREATE TABLE log_mark (host text, own_id bigint, digest bigint, written bigint)",
    "CREATE TABLE log_erasure (host text, mark bytea, said_at bigint, PRIMARY KEY (host, mark))",  # that it has made
    "CREATE TABLE log_reserve (filler name) WITH (fillfactor = 10, autovacuum_enabled = off)",  # 8 rows a page
)
TO_FORMAT_2 = ("ALTER TABLE verdict ADD login text NOT NULL DEFAULT ''",)  # which rewrites no entry
TO_FORMAT_3 = ("DROP FUNCTION IF EXISTS expire_log()",)

FUNCTIONS = (
    f"""CREATE OR REPLACE FUNCTION write_log(
        writer text, given jsonb, erasures bigint, known bigint, last_id bigint, last_digest bigint, gone bigint
    ) RETURNS bool LANGUAGE plpgsql {BY_INDEX} AS $$
    DECLARE
        waiting verdict[] := ARRAY(
            SELECT ROW({_FROM_JSON}, writer, 0, item ->> {_SENT.index("login")})::verdict
            FROM jsonb_array_elements(given) AS item
        );
        this_write bigint;
        inserted bigint;
        added bigint := 0;
        shift bigint := 0;
    BEGIN
        IF jsonb_array_length(given -> 0) != {len(_SENT)} THEN  -- from a host that has yet to notice an upgrade
            RAISE 'these log entries are of another format';
        END IF;
        PERFORM pg_advisory_xact_lock({WRITING});
        IF erasures != ({ERASURES}) OR known IS NOT NULL AND NOT EXISTS (SELECT FROM log_mark WHERE digest = known)
            OR NOT EXISTS (SELECT FROM log_host WHERE host = writer) THEN
            RETURN false;
        END IF;
        this_write := greatest({NOW}, (SELECT max(written) + 1 FROM verdict));
        LOOP
            INSERT INTO verdict SELECT id - shift, {", ".join(list(_TYPES)[1:])}, host, this_write, login
                FROM unnest(waiting) ON CONFLICT DO NOTHING;
            GET DIAGNOSTICS inserted = ROW_COUNT;
            added := added + inserted;
            EXIT WHEN inserted = cardinality(waiting);
            waiting := ARRAY(SELECT entry FROM unnest(waiting) AS entry WHERE NOT EXISTS (
                SELECT FROM verdict WHERE (own_time, digest) = (entry.own_time, entry.digest)
            ));
            shift := shift + cardinality(waiting);  -- these found their ids taken
        END LOOP;
        WITH named AS (SELECT id, {_ADDRESSES} AS address FROM verdict WHERE written = this_write),
            listed AS (INSERT INTO log_address SELECT DISTINCT address FROM named ON CONFLICT DO NOTHING)
            INSERT INTO log_recipient SELECT hashtextextended(address, 0), id FROM named ON CONFLICT DO NOTHING;
        DELETE FROM log_mark WHERE digest = known OR written IN (
            SELECT written FROM log_mark WHERE host = writer ORDER BY written DESC OFFSET {_MARKS_A_HOST}
        );
        INSERT INTO log_mark VALUES (writer, last_id, last_digest, this_write);
        UPDATE log_host SET entries = entries + added, lost = lost + gone,
            lost_at = CASE WHEN gone > 0 THEN this_write ELSE lost_at END WHERE host = writer;
        RETURN true;
    END $$""",
    f"""CREATE OR REPLACE FUNCTION drop_unused_addresses(addresses text[]) RETURNS void LANGUAGE sql {BY_INDEX} AS $$
        SELECT pg_advisory_xact_lock({WRITING});
        DELETE FROM log_address WHERE address = ANY (addresses)
            AND (SELECT max(id) FROM log_recipient WHERE hash = hashtextextended(address, 0)) IS NULL;
    $$""",
    f"""CREATE OR REPLACE FUNCTION delete_entries(ids bigint[]) RETURNS void LANGUAGE plpgsql {BY_INDEX} AS $$
    DECLARE
        addresses text[];
        hosts text[];
    BEGIN
        WITH deleted AS (DELETE FROM verdict WHERE id = ANY (ids) RETURNING id, recipients, login, host),
            named AS (SELECT id, {_ADDRESSES} AS address FROM deleted),
            unlisted AS (
                DELETE FROM log_recipient AS listed USING named
                WHERE (listed.hash, listed.id) = (hashtextextended(address, 0), named.id)
            ) SELECT ARRAY(SELECT DISTINCT address FROM named), ARRAY(SELECT host FROM deleted) INTO addresses, hosts;
        PERFORM drop_unused_addresses(addresses);
        UPDATE log_host SET entries = entries - cardinality(array_positions(hosts, host)) WHERE host = ANY (hosts);
    END $$""",
    f"""CREATE OR REPLACE FUNCTION expire_log(present float8) RETURNS bool LANGUAGE plpgsql {BY_INDEX} AS $$
    DECLARE
        limits log_host;
        oldest bigint;
        ids bigint[];
    BEGIN
        IF NOT pg_try_advisory_xact_lock({_DELETING}) THEN
            RETURN false;
        END IF;
        FOR limits IN SELECT * FROM log_host WHERE entries > 0 ORDER BY random() LOOP
            oldest := least({NOW}, (present * {IDS_A_SECOND})::bigint) - (limits.max_age * {IDS_A_SECOND})::bigint;
            ids := ARRAY(
                SELECT id FROM verdict WHERE (host, id) > (limits.host, -1) AND host <= limits.host ORDER BY host, id
                LIMIT least(greatest(limits.entries - limits.max_entries, 0), {_ROWS_A_CHANGE})
            );
            IF ids = '{{}}' THEN
                ids := ARRAY(
                    SELECT id FROM verdict WHERE host = limits.host AND id < oldest LIMIT {_ROWS_A_CHANGE}
                );
            END IF;
            CONTINUE WHEN ids = '{{}}';
            PERFORM delete_entries(ids);
            RETURN true;
        END LOOP;
        RETURN false;
    END $$""",
    f"""CREATE OR REPLACE FUNCTION erase_from_log(erased text, last_id bigint) RETURNS bool
    LANGUAGE plpgsql {BY_INDEX} AS $$
    DECLARE
        hers bigint := hashtextextended(erased COLLATE "C", 0);
        ids bigint[];
    BEGIN
        PERFORM pg_advisory_xact_lock({_DELETING});
        ids := ARRAY(SELECT id FROM log_recipient WHERE hash = hers AND id <= last_id LIMIT {_ROWS_A_CHANGE});
        UPDATE verdict SET (recipients, recipient_count) = (
            SELECT coalesce(string_agg(address, E'\\n' ORDER BY place) FILTER (WHERE lower(address) != erased), ''),
                recipient_count - count(*) FILTER (WHERE lower(address) = erased)
            FROM unnest(string_to_array(recipients COLLATE "C", E'\\n')) WITH ORDINALITY AS given (address, place)
        ) WHERE id = ANY (ids);
        PERFORM delete_entries(ARRAY(
            SELECT id FROM verdict WHERE id = ANY (ids) AND (recipient_count <= 0 OR '{LOGIN_SIGN}' || login = erased)
        ));
        DELETE FROM log_recipient WHERE hash = hers AND id = ANY (ids);
        PERFORM drop_unused_addresses(ARRAY[erased]);
        RETURN cardinality(ids) = {_ROWS_A_CHANGE};
    END $$""",
)
