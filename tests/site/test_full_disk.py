"""The database's disk is really full."""

import shutil
import subprocess
from contextlib import suppress

import pytest

from spamicity.site.exchange import Loop
from spamicity.site.statements import StatementsExchange
from spamicity.store.site_progress import read_progress
from tests.support.hosts import Host
from tests.support.letters import letter
from tests.support.parts import need_root


@pytest.fixture
def small_disk(postgres, database):
    need_root()
    (disk := postgres.folder / f"disk-of-{database}").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m,mode=700", "tmpfs", disk], check=True)
    try:
        shutil.chown(disk, "postgres")
        with postgres.connect() as server:
            server.execute(f"CREATE TABLESPACE {database} LOCATION '{disk}'")
            server.execute(f"ALTER DATABASE {database} SET TABLESPACE {database}")
            yield disk
            server.execute(f"DROP DATABASE {database} WITH (FORCE)")
            server.execute(f"DROP TABLESPACE {database}")
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_report_counts_on_its_host_and_arrives_once_there_is_room(small_disk, postgres, database, tmp_path):
    one, two = (Host(tmp_path, name, postgres.url(database)) for name in ("one", "two"))
    one.exchange(StatementsExchange)
    with suppress(OSError):
        (small_disk / "filler").write_bytes(bytes(16 << 20))
    message = letter("ham", 1)
    one.run("learn", "--spam", "-", stdin=message)
    Loop({"statements": StatementsExchange}, one.settings).turn()
    progress = read_progress(one.state_dir)["statements"]
    assert "No space left" in progress.problem
    assert progress.backlog == 1
    assert one.check(message)["verdict"] == "spam"

    (small_disk / "filler").unlink()
    for host in (one, two):
        host.exchange(StatementsExchange)
    assert len(two.statements()) == 1
    assert two.check(message)["verdict"] == "spam"
