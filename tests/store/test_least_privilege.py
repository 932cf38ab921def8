"""Root's commands on a state that belongs to another user, who has left links in it."""

import io
import os
import shutil
import socket
import threading
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import pytest

import spamicity
import spamicity_kernels
from spamicity.admin.main import main
from spamicity.store.owner import as_owner
from tests.support.ledgers import command, put
from tests.support.letters import letter
from tests.support.mailboxes import file_mail, with_mailboxes
from tests.support.parts import need_root
from tests.support.site import Site, wait_for
from tests.support.unprivileged import open_folder

OWNER, GROUP = 54321, 54322
LOCKS = [
    f"{name}.lock" for name in ("models", "retrain", "ledger", "ledger-in-use", "engine", "milter", "http", "spamd")
]
DATABASES = [f"{name}.db{suffix}" for name in ("ledger", "verdicts") for suffix in ("", "-wal", "-shm", "-journal")]
MODELS = [
    "models/history",
    "models/.ngrams-1.basis",
    "models/ngrams-1.model",
    "models/ngrams-1.corrected",
    "models/static-2.model",
]
FILES = [*DATABASES, *LOCKS, *MODELS, "models", "inbox", "inbox/1-a.spam", "engine.sock"]


@pytest.fixture
def site(trained_state):
    """Root's input lies in `closed`."""
    need_root()
    with open_folder() as folder, Site(folder, engine={"device": "none"}) as site:
        shutil.copytree(trained_state, site.state_dir)
        for path in (site.state_dir, *site.state_dir.rglob("*")):
            os.chown(path, OWNER, GROUP)
        site.closed = folder / "closed"
        site.closed.mkdir(0o700)
        site.mail = put(site.closed / "mail.eml", letter("ham", 1))
        yield site


def commands(site):
    backup, exported = site.closed / "backup", site.closed / "exported"
    return [
        ["status"],
        ["log"],
        ["check", site.mail],
        ["learn", "--spam", site.mail],
        ["ledger", "list", "--limit", 1],
        ["ledger", "relabel", 1, "spam"],
        ["ledger", "backup", backup],
        ["models", "export", exported],
        ["retrain", "--method", "static", "--force"],
        ["rollback"],
        ["models", "import", exported],
        ["forget", site.mail],
        ["ledger", "restore", backup],
        ["models"],
    ]


def rights():
    with open("/proc/thread-self/status") as status:
        return [line for line in status if line.startswith(("Uid", "Gid", "Groups", "Cap"))]


def leave_link(site, name, target):
    link = site.state_dir / name
    shutil.rmtree(link) if link.is_dir() else link.unlink(missing_ok=True)
    link.symlink_to(target)
    os.lchown(link, OWNER, GROUP)


def test_root_reads_its_input_leaves_only_files_of_the_owner_and_keeps_its_rights(site):
    before, umask = rights(), os.umask(0o777)
    shutil.rmtree(site.state_dir / "inbox")
    try:
        for words in [*commands(site), ["retrain", "--ham", site.mail]]:
            command(site, *words)
        command(site, "ledger", "restore", site.mail, status=2)
    finally:
        os.umask(umask)
    assert rights() == before
    found = [path.stat() for path in site.state_dir.rglob("*")]
    assert {(status.st_uid, status.st_gid, status.st_mode & 0o607) for status in found} == {(OWNER, GROUP, 0o600)}
    assert {path.owner() for path in site.closed.iterdir()} == {"root"}


@pytest.mark.parametrize("name", FILES)
def test_a_link_makes_root_create_or_change_nothing(site, name):
    roots = site.folder / "roots"  # anyone may look, and only root may write
    roots.mkdir()
    leave_link(site, name, roots if name in ("models", "inbox") else roots / "made")
    for words in commands(site):
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            assert main([*map(str, words), "--config", str(site.config)]) in (0, 2)
    assert list(roots.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ledger.db", ["ledger", "list"]),
        ("models/ngrams-1.model", ["models", "activate", "ngrams-1"]),
        ("models", ["models", "activate", "ngrams-1"]),
    ],
)
def test_a_link_makes_root_read_nothing_that_is_closed_to_the_owner(site, name, words):
    leave_link(site, name, shutil.move(site.state_dir / name, site.closed))
    command(site, *words, status=2)


def test_a_link_makes_root_talk_to_no_socket_that_is_closed_to_the_owner(site):
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(site.closed / "socket"))
        listener.listen()
        listener.setblocking(False)
        leave_link(site, "engine.sock", site.closed / "socket")
        command(site, "check", site.mail)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_an_engine_that_root_starts_writes_as_the_owner(site):
    leave_link(site, "verdicts.db", site.closed / "made")
    site.start("engine")
    wait_for(lambda: "cannot write the verdict log" in site.log(), "the warning")
    assert not (site.closed / "made").exists()
    assert {path.lstat().st_uid for path in site.state_dir.rglob("*")} == {OWNER}


def test_other_threads_stay_root_meanwhile(site):
    read, go = [], threading.Event()
    thread = threading.Thread(target=lambda: go.wait() and read.append(site.mail.read_bytes()))
    thread.start()
    with as_owner(site.state_dir):
        go.set()
        thread.join()
        with suppress(PermissionError):
            read.append(site.mail.read_bytes())
    assert read == [letter("ham", 1)]


def test_root_needs_no_code_that_the_owner_can_read(site):
    """Each command runs afresh, since a module that is loaded late is what would fail."""
    for package in (spamicity, spamicity_kernels):
        shutil.copytree(Path(package.__file__).parent, site.closed / "code" / package.__name__)
    shutil.copytree(Path(__file__).parents[2] / "config", site.closed / "config")
    site.environment["PYTHONPATH"] = str(site.closed / "code")
    with_mailboxes(site)
    file_mail(site, "bob", "spam", [b"X-Spamicity: 0.01\r\nX-Spam-Status: No\r\n" + letter("spam", 2)])
    site.configure(policy={"rules": {"any": {"points": -1, "text": ["meeting"]}}})
    by_ann = ["learn", "--spam", site.mail, "--user", "ann"]
    for words in [by_ann, ["retrain"], *commands(site), by_ann, ["ledger", "erase", "--user", "ann"]]:
        assert "Traceback" not in site.run(*words).stderr
