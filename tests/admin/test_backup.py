"""`backup` while mail flows, and `restore` on a fresh machine."""

import io
import json
import shutil
import stat
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from spamicity.store.correspondents import Table
from spamicity.store.kept import KeptMail
from tests.support.ledgers import command
from tests.support.letters import gtube, letter, words
from tests.support.milter_client import through_milter
from tests.support.service_site import service_site
from tests.support.site import Site, wait_for
from tests.support.verdicts import logged_queue_ids

SETTINGS = {
    "engine": {"device": "none"},
    "policy": {"reject_above": 0.99999},
    "kept": {"max_age": "7d"},
    "senders": {"correspondents": "30d"},
}
REPORTED, ANNS = (letter("ham", seed, words("ham", seed)) for seed in (7, 8))


def verdicts(site):
    mails = [
        (letter("spam"), {}),
        (REPORTED, {}),
        (ANNS, {"recipients": ["ann@example.net"]}),
        (letter("ham"), {"sender": "denied@example.org"}),
    ]
    answers = [through_milter(site.milter_port, message, **envelope) for message, envelope in mails]
    return [(answer.outcome, answer.added) for answer in answers]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def made(tmp_path_factory, trained_state):
    """The backup, and the verdicts that its site gave."""
    with Site(tmp_path_factory.mktemp("old"), **SETTINGS) as site, ThreadPoolExecutor() as pool:
        shutil.copytree(trained_state, site.state_dir)
        site.start()
        site.run("learn", "--spam", "-", stdin=REPORTED)
        site.run("learn", "--user", "ann@example.net", "--spam", "-", stdin=ANNS)
        site.run("deny", "denied@example.org")
        through_milter(site.milter_port, gtube(), queue_id="KEPT")
        through_milter(site.milter_port, letter("ham"), login="ann", recipients=["friend@example.org"])
        wait_for(lambda: KeptMail(site.state_dir).names("KEPT") and site.json("log", "--login", "ann"), "the state")
        wait_for(lambda: (site.state_dir / "correspondents.db").exists() and Table(site.state_dir, False).count())
        done = threading.Event()

        def flow():
            while not done.is_set():
                assert through_milter(site.milter_port, letter("ham")).spamicity < 0.5

        flowing = pool.submit(flow)
        try:
            site.run("backup", site.folder / "backup")
            assert "stop the filter first" in site.error("restore", site.folder / "backup")
            assert "inside" in site.error("backup", site.state_dir / "ledger.db")
        finally:
            done.set()
        flowing.result()
        return site.folder / "backup", verdicts(site), (site.state_dir / "correspondents.key").read_bytes()


def test_a_fresh_machine_gives_the_same_verdicts_and_has_everything(made, site):
    backup, expected, key = made
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    assert "Verdicts may differ, because these settings" in site.run("restore", backup).stdout
    assert "reject_above" in (site.state_dir / "restored-settings/spamicity.yaml").read_text()
    site.configure(**SETTINGS)
    said = site.run("restore", backup).stdout
    assert "may differ" not in said and "The state that it replaces" in said
    assert "KEPT" in logged_queue_ids(site.state_dir) and KeptMail(site.state_dir).names("KEPT")
    assert Table(site.state_dir, False).count() and (site.state_dir / "correspondents.key").read_bytes() == key
    assert verdicts(site.start()) == expected
    assert [added.get("X-Spam-Flag") for _, added in expected[1:3]] == ["YES", "YES"] and expected[3][0][0] == "5"


def test_root_restores_for_the_filters_user(made, trained_state):
    with service_site(trained_state) as site:
        site.configure(**SETTINGS)
        site.run("restore", made[0])
        assert {path.lstat().st_uid for path in site.state_dir.rglob("*")} == {site.state_dir.stat().st_uid}
        assert stat.S_IMODE((site.state_dir / "inbox").stat().st_mode) == 0o3730
        assert verdicts(site.start()) == made[1]
        site.run("backup", site.folder / "again")


def repacked(backup, **changes):
    """With members replaced or added."""
    with tarfile.open(backup) as old, tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as new:
        files = {member.name: old.extractfile(member).read() for member in old if member.isfile()}
        for name, content in (files | changes).items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            new.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def test_a_bad_backup_is_refused_before_anything_changes(made, trained):
    whole, path, before = made[0].read_bytes(), trained.folder / "bad", contents(trained.state_dir)
    flipped = (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (200, len(whole) // 2, len(whole) - 6))
    for content, cause in (
        *((whole[:size], "cut off") for size in (100, len(whole) // 2, len(whole) - 1)),
        *((each, "Nothing was changed") for each in flipped),
        (b"", "no backup"),
        ((trained.state_dir / "ledger.db").read_bytes(), "use `ledger restore`"),
        (repacked(made[0], **{"models/../../escaped": b"x"}), "it holds 'models/../../escaped'"),
        (repacked(made[0], **{"spamicity-backup.json": json.dumps({"format": 2}).encode()}), "newer release"),
    ):
        path.write_bytes(content)
        assert cause in command(trained, "restore", path, status=2)
        assert contents(trained.state_dir) == before


def test_a_damaged_log_is_left_out_and_a_damaged_ledger_spares_the_earlier_backup(trained):
    backup = trained.folder / "backup"
    (trained.state_dir / "verdicts.db").write_bytes(b"damaged" * 1000)
    assert "is not in the backup" in trained.run("backup", backup, status=2).stderr
    earlier = backup.read_bytes()
    (trained.state_dir / "ledger.db").write_bytes(b"damaged" * 1000)
    assert "is damaged" in trained.error("backup", backup) and backup.read_bytes() == earlier
    assert "100 ham and 100 spam" in trained.run("restore", backup).stdout
