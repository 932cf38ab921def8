"""The ways to the database that libpq has, the role that the guide makes, and what `doctor` says of them."""

import os
import re
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from spamicity.admin.checks.site import check_site, connection_faults
from spamicity.daemons.site_status import site_status
from spamicity.errors import SpamicityError
from spamicity.site.exchange import open_database
from spamicity.store.site.hosts import connection_facts
from spamicity.store.site_progress import read_progress
from tests.support.doctor import about, doctor, run_fix
from tests.support.hosts import Host
from tests.support.parts import need_program
from tests.support.postgres import PASSWORD, program
from tests.support.settings import settings_of
from tests.support.site import wait_for

GUIDE = (Path(__file__).parents[2] / "docs/hosts.md").read_text()


def facts_through(url):
    with closing(open_database(settings_of(site={"database": url}))) as database:
        return connection_facts(database)


def refusal_of(url):
    with pytest.raises(SpamicityError) as raised:
        facts_through(url)
    return str(raised.value)


def make_certificate(folder, name):
    key, certificate = folder / f"{name}.key", folder / f"{name}.crt"
    command = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=db.test"]
    subprocess.run([need_program("openssl"), *command, "-keyout", key, "-out", certificate], check=True)
    if os.geteuid() == 0:
        shutil.chown(key, "postgres")
    return certificate


@pytest.fixture
def certificate(postgres, database):
    """The server's own, for the name db.test."""

    def switch(*statements):
        with postgres.connect() as server:
            for statement in (*statements, "SELECT pg_reload_conf()"):
                server.execute(statement)

    def has_tls():
        return facts_through(postgres.url(database))["tls"]

    made = make_certificate(postgres.data, "server")
    switch("ALTER SYSTEM SET ssl = on")
    wait_for(has_tls, "TLS")
    yield made
    switch("ALTER SYSTEM RESET ssl")
    wait_for(lambda: not has_tls(), "the end of TLS")


def test_only_the_right_certificate_under_the_right_name_is_taken(postgres, database, certificate, tmp_path):
    def url(name, authority):
        address = postgres.url(database).replace(f"@{postgres.address}", f"@{name}")
        return f"{address}?hostaddr={postgres.address}&sslmode=verify-full&sslrootcert={authority}"

    facts = facts_through(url("db.test", certificate))
    assert facts["tls"] and list(connection_faults(facts | {"address": "192.0.2.1"})) == []
    assert "certificate verify failed" in refusal_of(url("db.test", make_certificate(tmp_path, "other")))
    assert "does not match host name" in refusal_of(url("other.test", certificate))


def test_doctor_wants_tls_that_is_verified_but_only_to_another_machine(postgres, database, certificate):
    for mode, words in (("disable", "without TLS"), ("require", "is not checked")):
        facts = facts_through(f"{postgres.url(database)}?sslmode={mode}")
        (fault,) = connection_faults(facts | {"address": "192.0.2.1"})
        assert words in fault.text and "sslmode=verify-full" in fault.fix[-1]
        assert list(connection_faults(facts)) == []


def test_a_passfile_and_a_unix_socket(postgres, database, tmp_path):
    bare, passfile = postgres.url(database).replace(f":{PASSWORD}", ""), tmp_path / "pgpass"
    passfile.touch(0o600)
    assert "no password supplied" in refusal_of(f"{bare}?passfile={passfile}")
    passfile.write_text(f"*:*:{database}:{database}:{PASSWORD}\n")
    assert facts_through(f"{bare}?passfile={passfile}")["role"] == database
    assert (
        facts_through(f"postgresql://{database}@/{database}?host={postgres.folder}&port={postgres.port}")["address"]
        == ""
    )
    wrong = refusal_of(postgres.url(database).replace(PASSWORD, "Qzx%40Wvk"))
    assert "authentication failed" in wrong and "Qzx" not in wrong and "Wvk" not in wrong


def test_doctors_fixes_take_away_the_rights_that_a_role_does_not_need(postgres, database):
    with postgres.connect() as server:
        server.execute(f"ALTER ROLE {database} CREATEDB CREATEROLE; GRANT pg_read_server_files TO {database}")
        faults = list(connection_faults(facts_through(postgres.url(database))))
        assert ["CREATEDB, CREATEROLE" in faults[0].text, "pg_read_server_files" in faults[1].text] == [True, True]
        for fault in faults:
            server.execute(fault.fix[0])
    assert list(connection_faults(facts_through(postgres.url(database)))) == []
    superuser = f"postgresql://postgres@/{database}?host={postgres.folder}&port={postgres.port}"
    assert ["SUPERUSER" in fault.text for fault in connection_faults(facts_through(superuser))] == [True]


def test_the_guides_role_is_enough_and_doctor_follows_the_site_through_its_faults(postgres, database, tmp_path):
    sql = re.search(r"(?s)```sql\n(.*?)```", GUIDE)[1]
    sql = re.sub(r"\\password.*", f"ALTER ROLE spamicity PASSWORD '{PASSWORD}';", sql)
    psql = [program("psql"), "-Xq", "-vON_ERROR_STOP=1", f"-h{postgres.folder}", f"-p{postgres.port}", "-Upostgres"]
    subprocess.run(psql, input=sql, text=True, check=True)
    url, file = postgres.url("spamicity"), tmp_path / "url"
    with psycopg.connect(url, autocommit=True) as own:
        for statement in ("CREATE SCHEMA other", "CREATE TABLE public.other ()", "CREATE DATABASE other"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                own.execute(statement)
    with pytest.raises(psycopg.OperationalError, match="permission denied for database"):
        psycopg.connect(postgres.url(database), dbname="spamicity")

    file.write_text(url)
    file.chmod(0o640)
    with Host(tmp_path, "one", {"file": str(file)}, engine={"device": "none"}) as host:
        exposed, stopped = check_site(host.settings)
        assert "others can read" in exposed.text and (stopped.grade, "not running" in stopped.text) == ("FAIL", True)
        run_fix(exposed.fix[0])

        host.start("site")
        wait_for(lambda: sum(bool(each.contact) for each in read_progress(host.state_dir).values()) >= 6, "contact")
        line = about("site", doctor(host, status=2))  # the engine is not running
        assert line.grade == "ok" and line.text.endswith("hosts: one")

        file.write_text(url.replace(PASSWORD, "QzxWvk"))
        (wrong,) = check_site(host.settings)
        assert wrong.grade == "FAIL" and "\\password" in wrong.fix[0] and "Qzx" not in str(wrong)

        file.write_text(url)
        with postgres.connect("spamicity") as server:
            server.execute("UPDATE site SET format = format + 1")
        (older,) = check_site(host.settings)
        assert older.grade == "FAIL" and "knows only format" in older.text and "upgrade" in older.fix[0]
        wait_for(lambda: "knows only format" in str(site_status(host.settings).problems), "the problem")


def test_doctor_sees_a_password_in_open_settings(new_host):
    host = new_host("one")
    for mode, is_open in ((0o644, True), (0o600, False)):
        host.config.chmod(mode)
        assert any("{file: PATH}" in str(finding.fix) for finding in check_site(host.settings)) == is_open
