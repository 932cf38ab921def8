"""Log entries on their way to the site's database, and out of it again."""

import json
import shutil
import sqlite3
import time
from contextlib import closing

import psycopg
import pytest

from spamicity.errors import SpamicityError
from spamicity.learning.reports import erase, teach
from spamicity.learning.speakers import site_ledger
from spamicity.mail.identity import identity
from spamicity.site import verdict_sending
from spamicity.site.exchange import open_database
from spamicity.site.statements import StatementsExchange
from spamicity.site.verdicts import VerdictsExchange
from spamicity.store.kept import Copy, KeptMail, name_for
from spamicity.store.site.connection import connect
from spamicity.store.site.verdicts import head_of
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.schema import log_path
from spamicity.store.verdicts.search import search
from tests.support.letters import letter
from tests.support.released import unpack
from tests.support.verdicts import logged_queue_ids, make_entry, write_log

ANN, BOB = "ann@example.net", "bob@example.net"


@pytest.fixture
def select(postgres, database):
    def first_column(query):
        with postgres.connect(database) as server:
            found = server.execute(query)
            return [row[0] for row in found] if found.description else None

    return first_column


@pytest.fixture
def logged(select):
    """The site's queue ids, once its counts have been checked."""

    def queue_ids():
        found = select("SELECT queue_id FROM verdict ORDER BY queue_id")
        assert select("SELECT sum(entries) FROM log_host") == [len(found)]
        assert not select("SELECT id FROM log_recipient EXCEPT SELECT id FROM verdict")
        return "".join(found)

    return queue_ids


def send(host, queue_ids, **changes):
    write_log(host.state_dir, [make_entry(queue_id, **changes) for queue_id in queue_ids])
    host.exchange(VerdictsExchange)


def test_each_entry_arrives_once_whatever_is_restored(new_host, logged, postgres, database, tmp_path, monkeypatch):
    monkeypatch.setattr(verdict_sending, "ROWS", 2)
    host, clone = new_host("one"), new_host("clone")
    clone.configure(site={"host": "one"})
    send(host, "ABC")
    shutil.copy(log_path(host.state_dir), log_path(clone.state_dir))
    dump = postgres.dump(database)
    shutil.rmtree(host.state_dir / "site")  # all that a kill could have kept it from noting
    send(host, "DE")
    send(clone, "FGH")  # under the ids of D and E
    send(host, "I")
    assert logged() == "ABCDEFGHI"
    postgres.restore(database, dump)
    send(clone, "")
    send(host, "J")
    assert logged() == "ABCDEFGHIJ"
    log_path(host.state_dir).unlink()
    send(host, "K")
    host.configure(site={"host": "renamed"})
    send(host, "L")
    assert logged() == "ABCDEFGHIJKL"


def test_the_backlog_is_bounded_and_what_it_lost_is_counted(new_host, logged, caplog):
    host = new_host("one")
    send(host, "A")
    write_log(host.state_dir, map(make_entry, "BCDEF"), max_entries=2)
    assert VerdictsExchange(host.settings).backlog() == 2
    send(host, "")
    send(host, "G")
    assert logged() == "AEFG"
    with closing(open_database(host.settings)) as database:
        assert head_of(database, "another").lost == {"one": 3}
    assert "3 log entries were deleted before they could be sent" in caplog.text


def test_a_damaged_entry_holds_up_no_other(new_host, logged):
    host = new_host("one")
    write_log(host.state_dir, map(make_entry, "ABC"))
    with closing(sqlite3.connect(log_path(host.state_dir))) as file, file:
        file.execute("UPDATE verdicts SET size = 'large' WHERE id = 1")
        file.execute("UPDATE verdicts SET subject = 'a' || char(0) WHERE id = 2")
    send(host, "")
    assert logged() == "BC"


def test_each_host_expires_by_its_own_limits_and_the_databases_clock(new_host, logged, select, monkeypatch):
    patient, hasty = new_host("patient"), new_host("hasty", log={"max_age": "30m", "max_entries": 2})
    now = time.time
    send(patient, "A", time=now() - 7200)
    send(hasty, "B", time=now() - 3600, recipients=[BOB])
    send(hasty, "C")
    assert logged() == "AC" and select("SELECT address FROM log_address") == ["info@example.net"]
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: now() - 3600)
        send(hasty, "DE")
    send(patient, "F", time=now() + 10**9)
    assert select("SELECT queue_id FROM verdict ORDER BY id") == list("ADEF") and logged() == "ADEF"


def test_a_full_database_gets_the_logs_reserve_for_statements(new_host, logged, select):
    host = new_host("one")
    write_log(host.state_dir, [make_entry("A", subject="s" * 250, header_from="f" * 250) for _ in range(2000)])
    send(host, "")
    assert select("SELECT pg_relation_size('log_reserve')") > [0]
    select("CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'")
    select("CREATE TRIGGER no_room BEFORE INSERT ON verdict EXECUTE FUNCTION no_room()")
    with pytest.raises(SpamicityError, match="is full"):
        send(host, "B")
    assert select("SELECT pg_relation_size('log_reserve')") == [0]
    select("DROP TRIGGER no_room ON verdict")
    send(host, "")
    assert logged() == "A" * 2000 + "B" and select("SELECT pg_relation_size('log_reserve')") > [0]


def test_an_erased_user_leaves_every_log_and_copy_up_to_then(new_host, logged, select, postgres, database):
    imap, mx = new_host("imap"), new_host("mx")
    kept, lists = KeptMail(mx.state_dir), (["Ann+news@example.net"], [ANN, BOB], [])
    for queue_id, recipients in zip("ABC", lists, strict=True):
        send(mx, queue_id, recipients=recipients)
    dump = postgres.dump(database)
    write_log(mx.state_dir, [make_entry("D", recipients=[ANN])])
    kept.add(name_for("D"), Copy("reject", "", "", [ANN], True, b"mail"))
    unsent = make_entry("E", recipients=[BOB, ANN])
    erase(imap.settings, ANN)
    kept.add(later := name_for("F"), Copy("reject", "", "", [ANN], True, b"mail"))
    imap.exchange(StatementsExchange)
    send(mx, "F", recipients=[ANN])
    assert list(kept.sizes()) == [later]
    assert [each.entry.recipients for each in search(mx.state_dir, Query())] == [(BOB,), (), (ANN,)]
    write_log(mx.state_dir, [unsent])
    for _ in ("as it is", "restored"):
        send(mx, "")
        assert logged() == "BCEF"
        assert select("SELECT recipients || recipient_count FROM verdict ORDER BY id") == [
            f"{BOB}1",
            "0",
            f"{BOB}1",
            f"{ANN}1",
        ]
        assert select("SELECT address FROM log_address ORDER BY 1") == [ANN, BOB]
        postgres.restore(database, dump)
        imap.exchange(StatementsExchange)


def test_what_an_erased_login_sent_leaves_every_log(new_host, logged, select):
    imap, mx = (new_host(name, policy={"user_domain": "example.net"}) for name in ("imap", "mx"))
    for queue_id, login in zip("ABCD", (ANN, "ann", "local:ann", "joann"), strict=True):
        send(mx, queue_id, login=login, recipients=[f"{queue_id}@example.org"])
    unsent = make_entry("E", login="ann")
    erase(imap.settings, ANN)
    imap.exchange(StatementsExchange)
    send(mx, "F", login=ANN)
    assert logged_queue_ids(mx.state_dir) == ["D", "F"]
    write_log(mx.state_dir, [unsent])
    send(mx, "")
    assert logged() == "DF"
    listed = [f"\t{ANN}", "\tjoann", "d@example.org", "info@example.net"]
    assert select("SELECT address FROM log_address ORDER BY 1") == listed


def test_a_database_of_format_1_goes_on_and_takes_no_row_of_a_host_that_is_not_upgraded(
    new_host, logged, select, postgres, database, tmp_path
):
    with psycopg.connect(postgres.url(database), autocommit=True, options="-c search_path=spamicity") as old_host:
        old_host.execute(unpack("site-v1.sql", tmp_path / "dump").read_text())
        old_host.execute("SET search_path = spamicity")
        before = select("SELECT to_jsonb(entry) FROM verdict AS entry ORDER BY id")

        def write_as_format_1(queue_id):
            columns = select("SELECT attname FROM pg_attribute WHERE attrelid = 'verdict'::regclass AND attnum > 0")
            row = before[0] | {"queue_id": queue_id, "digest": ord(queue_id)}
            given = json.dumps([[row[name] for name in columns[: columns.index("host")]]])
            old_host.execute("SELECT write_log('old', %s::jsonb, 0, NULL, 6, 6, 0)", (given,))

        write_as_format_1("F")
        send(new_host("new"), "G", login="ann")
        with pytest.raises(psycopg.Error, match="another format"):
            write_as_format_1("H")
    assert logged() == "ABCDEFG" and select("SELECT queue_id FROM verdict WHERE login = 'ann'") == ["G"]
    after = select("SELECT to_jsonb(entry) FROM verdict AS entry WHERE queue_id < 'F' ORDER BY id")
    assert after == [row | {"login": ""} for row in before]
    fresh = postgres.new_database()
    connect(postgres.url(fresh)).close()
    assert layout(postgres, database) == layout(postgres, fresh)


def layout(postgres, database):
    queries = (
        "SELECT table_name, ordinal_position, column_name, data_type FROM information_schema.columns"
        " WHERE table_schema = 'spamicity'",
        "SELECT indexdef FROM pg_indexes WHERE schemaname = 'spamicity'",
        "SELECT pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace = 'spamicity'::regnamespace",
    )
    with postgres.connect(database) as server:
        return [sorted(server.execute(query)) for query in queries]


def test_a_session_reaches_the_ledger_whether_the_entry_or_the_report_is_first(new_host):
    imap, mx = new_host("imap"), new_host("mx")
    early, late = letter("spam", 1), letter("spam", 2)

    def sessions():
        with site_ledger(imap.settings) as ledger:
            return [session for (session,) in ledger.execute("SELECT session FROM mail ORDER BY id")]

    send(mx, "A", identity=identity(early), session_signals=["spf-fail", "no-such-signal"])
    for mail in (early, late):
        teach(imap.settings, "spam", mail, "http")
    imap.exchange(VerdictsExchange, StatementsExchange)
    assert sessions() == ["spf-fail", ""]
    mx.exchange(StatementsExchange, VerdictsExchange)
    send(mx, "B", identity=identity(late), session_signals=["dmarc-fail"])
    for host in (mx, imap):
        host.exchange(StatementsExchange)
    assert sessions() == ["spf-fail", "dmarc-fail"]
