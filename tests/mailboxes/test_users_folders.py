"""Users own their folders, and root reads them: nothing that they put there stops the run or speaks for another."""

import gzip
import os
import subprocess

import pytest

from spamicity.learning import mailbox_reading
from spamicity.mailboxes.stores import find_folders
from tests.support.ledgers import command, labels, listed, named, put
from tests.support.mailboxes import file_mail, with_mailboxes
from tests.support.messages import mbox
from tests.support.parts import need_root


@pytest.fixture
def ann(site):
    """Her home. Bob's mail is read after hers."""
    domain = with_mailboxes(site)
    file_mail(site, "ann", "ham", [named("hers")])
    file_mail(site, "bob", "ham", [named("his")])
    return domain / "ann"


def nest(top, name):
    descriptor = os.open(top, os.O_RDONLY)
    for _ in range(1100):
        os.mkdir(name, dir_fd=descriptor)
        descriptor, above = os.open(name, os.O_RDONLY, dir_fd=descriptor), descriptor
        os.close(above)
        os.mkdir("cur", dir_fd=descriptor)
    os.close(descriptor)


def sparse(path):
    os.truncate(put(path, mbox(named("hers"))), 50 * 10**9)


def chain(home):
    for number in range(1100):
        (home / f"Maildir/.L{number}").symlink_to(f".L{number + 1}")


TRAPS = {
    "a link to itself": (lambda home: (home / "Maildir/.Loop").symlink_to(".Loop"), ".Loop: left out"),
    "a loop among the mail": (lambda home: (home / "Maildir/cur/9:2,S").symlink_to("9:2,S"), "9:2,S: left out"),
    "a link to above": (lambda home: (home / "Maildir/.Up").symlink_to(".."), ""),
    "a chain of links": (chain, ".L0: left out"),
    "nested folders": (lambda home: nest(home / "Maildir", "a"), "over 50 folders deep"),
    "nested stores": (lambda home: nest(home / "Maildir", "mail"), "over 50 folders deep"),
    "a sparse mbox": (lambda home: sparse(home / "mail/Archive"), "Archive: left out: it is a sparse file of 50.0 GB"),
    "a sparse mail": (lambda home: sparse(home / "Maildir/cur/9:2,S"), "sparse file"),
    "a FIFO": (lambda home: os.mkfifo(home / "Maildir/cur/9:2,S"), "9:2,S: left out: it is not a plain file"),
    "a bomb": (
        lambda home: put(home / "mail/Archive", gzip.compress(mbox(named("x"))) + gzip.compress(b"x" * 10**7) * 40),
        "Archive: not mail: a message in it is over",
    ),
    "a link to Bob's mail": (
        lambda home: (home / "Maildir/.Junk").symlink_to("../../bob/Maildir"),
        "out of its user's",
    ),
    "a link to a folder of Bob's": (lambda home: (home / "mail").symlink_to("../bob/Maildir"), "out of its user's"),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_it_is_skipped_and_named_and_the_run_goes_on(site, ann, trap):
    make, expected = TRAPS[trap]
    make(ann)
    try:
        assert expected in command(site, "retrain")
    finally:
        subprocess.run(["rm", "-rf", ann], check=True)  # too deep for Python's own
    found = {(entry["subject"], entry["label"], entry["user"][:3]) for entry in listed(site)}
    assert found == {("hers", "ham", "ann"), ("his", "ham", "bob")}


@pytest.mark.parametrize("swapped", ["Maildir/cur/9:2,S", "Maildir/cur", "Maildir", "mail/Archive", "mail"])
@pytest.mark.parametrize("becomes", ["nothing", "a link", "a FIFO"])
def test_what_is_swapped_after_it_was_found_is_not_read(site, ann, monkeypatch, swapped, becomes):
    def swap(*arguments):
        found = real(*arguments)
        if not (ann.parent / "away").exists():
            (ann / swapped).rename(ann.parent / "away")
            if becomes != "nothing":
                os.symlink(secrets / swapped, ann / swapped) if becomes == "a link" else os.mkfifo(ann / swapped)
        return found

    secrets, real = site.folder / "secrets", mailbox_reading.maildir_files
    for home, subject in ((ann, "swapped"), (secrets, "secret")):
        put(home / "Maildir/cur/9:2,S", named(subject))
        put(home / "mail/Archive", mbox(named(subject)))
    monkeypatch.setattr(mailbox_reading, "maildir_files", swap)
    assert "left out: it " in command(site, "retrain")
    assert "his" in labels(site) and "secret" not in labels(site)


def test_all_below_a_home_is_that_users_so_she_cannot_agree_with_herself(site, ann):
    passed = b"X-Spamicity: 0.01\r\nX-Spam-Status: No, score=1.0\r\n"
    for alias in ("bob", "example.org/cy", "vmail/example.org/di"):
        put(ann / alias / "Maildir/.Junk/cur/1:2,S", passed + named("wanted"))
    command(site, "retrain")
    (entry,) = listed(site, "--label", "spam")
    assert (entry["standing"], entry["reports"]["spam"]) == ("claimed", ["ann@example.org"])


@pytest.mark.parametrize(
    ("stores", "users"),
    [
        (["example.org/ann/bob/Maildir", "example.org/ann/cy/Maildir"], "ann@example.org"),
        (["example.org/j.doe/bob/Maildir"], "j.doe@example.org"),
        (["ann/bob/Maildir", "j.doe/Maildir", "j.doe/cy/Maildir"], "ann j.doe"),
        (["al/Maildir", "al/bob/Maildir"], "al"),
        (["a/al/alice/home/Maildir", "b/bo/bob/Maildir"], "alice bob"),
        (["vhosts/example.org/ann", "vhosts/example.org/bob/Maildir"], "ann@example.org bob@example.org"),
        (
            ["example.org/ann/Maildir", "example.org/mail/Maildir", "example.org/bob"],
            "ann@example.org bob@example.org example.org",
        ),
    ],
)
def test_whose_mail_it_is(tmp_path, stores, users):
    for store in stores:
        (tmp_path / store / "cur").mkdir(parents=True)
    assert " ".join(sorted({folder.store.user for folder in find_folders(str(tmp_path), pytest.fail)})) == users


def test_the_links_and_folders_that_root_made_round_users_homes_are_followed(tmp_path):
    need_root()
    for store in ("disk/ann", "top/staff/bob/Maildir", "disk/cy/Maildir"):
        (tmp_path / store / "cur").mkdir(parents=True)
    (tmp_path / "top/ann").mkdir()
    (tmp_path / "top/ann/Maildir").symlink_to(tmp_path / "disk/ann")
    (tmp_path / "top/cy").symlink_to(tmp_path / "disk/cy")
    for home in ("top/ann", "top/staff/bob"):
        os.chown(tmp_path / home, 54321, 54321)
    assert sorted(each.store.user for each in find_folders(str(tmp_path / "top"), pytest.fail)) == ["ann", "bob", "cy"]
