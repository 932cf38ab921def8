"""Mailboxes as administrators have them."""

import bz2
import gzip
import io
import lzma
import mailbox
import os
import pickle
import subprocess
import sys
import tracemalloc

import pytest

from spamicity.errors import SpamicityError
from spamicity.mail.identity import identity
from spamicity.mail.limits import MAX_MESSAGE_BYTES
from spamicity.mailboxes.folders import Found, mail_files, read_file, read_mailboxes, read_stream
from tests.support.messages import crlf, mbox, plain

ONE, TWO, THREE = plain("one\n\nFrom here on\nNote: x\n>From there\n"), plain("two\n"), plain("three\n")


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def read(*paths):
    return list(read_mailboxes(map(str, paths), pytest.fail))


def read_with_problems(*paths):
    problems = []
    return [found.raw for found in read_mailboxes(map(str, paths), problems.append)], problems


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, bz2.compress, lzma.compress, lambda data: b"\xef\xbb\xbf\n" + data]
)
def test_mbox(tmp_path, pack):
    path = write(tmp_path / "Junk", pack(mbox(ONE, TWO, THREE)))
    assert read(path) == [Found(f"{path}:1", ONE), Found(f"{path}:2", TWO), Found(f"{path}:3", THREE)]


@pytest.mark.parametrize("envelope", [b"From - Tue Mar 03 10:00:05 2020", b"From MAILER-DAEMON", b"From "])
def test_mbox_with_other_envelopes_crlf_and_no_quoting(tmp_path, envelope):
    first = plain("one\n\nFrom here on\nNote: x\n")
    path = write(tmp_path / "Junk", crlf(b"".join(envelope + b"\n" + raw + b"\n" for raw in (first, TWO))))
    assert [found.raw for found in read(path)] == [crlf(first), crlf(TWO)]


def test_mbox_without_the_imap_servers_placeholder(tmp_path):
    placeholder = b"Subject: DON'T DELETE THIS MESSAGE -- FOLDER INTERNAL DATA\nX-IMAP: 1 2\n\nx\n"
    assert [found.raw for found in read(write(tmp_path / "Junk", mbox(placeholder, ONE, TWO)))] == [ONE, TWO]


def test_one_message_with_an_envelope_line_is_named_by_its_path_unless_called_an_mbox(tmp_path):
    message, box = write(tmp_path / "a.eml", mbox(TWO)), write(tmp_path / "a.mbox", mbox(TWO))
    assert read(message, box) == [Found(str(message), TWO), Found(f"{box}:1", TWO)]


def test_a_large_mbox_streams(tmp_path):
    path = write(tmp_path / "large", mbox(plain("line\n" * 10_000)) * 600)
    tracemalloc.start()
    count = sum(1 for _ in read_mailboxes([str(path)], pytest.fail))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 600
    assert peak < path.stat().st_size / 10


def test_an_oversized_mail_keeps_its_start_its_end_and_its_identity(tmp_path):
    raw = plain("start\n" + ("x" * 75 + "\n") * 700_000 + "end\n")
    for found in read(write(tmp_path / "a.eml", raw), write(tmp_path / "b.mbox", crlf(mbox(raw)))):
        assert len(found.raw) <= MAX_MESSAGE_BYTES
        assert found.raw.rstrip().endswith(b"end")
        assert identity(found.raw) == identity(raw)


def test_maildir_with_subfolders_and_dovecots_files(tmp_path):
    box = mailbox.Maildir(tmp_path / "Maildir")
    box.add(ONE)
    box.add_folder("Lists").add(TWO)
    write(tmp_path / "Maildir/cur/1.host:2,S", gzip.compress(b"odd\n" + mbox(THREE, THREE)))
    for name in (
        "dovecot.index",
        "dovecot.index.cache",
        "dovecot-uidlist",
        "subscriptions",
        "tmp/1",
        ".Lists/maildirsize",
    ):
        write(tmp_path / "Maildir" / name, b"3 V1 N2\n")
    assert [found.raw for found in read(tmp_path / "Maildir")] == [TWO, b"odd\n" + mbox(THREE, THREE), ONE]


def test_mh_folder_in_numeric_order(tmp_path):
    for name, data in {"10": THREE, "2": TWO, "1": ONE, ",3": ONE, ".mh_sequences": b"unseen: 1\n"}.items():
        write(tmp_path / name, data)
    assert [found.raw for found in read(tmp_path)] == [ONE, TWO, THREE]


@pytest.mark.parametrize(
    "saved",
    [
        b"\xef\xbb\xbf" + TWO,
        b"\r\n \n" + TWO,
        TWO.decode().encode("utf-16"),
        TWO.decode().encode("utf-16-be"),
        TWO.replace(b"\n", b"\r"),
    ],
    ids=["BOM", "blank lines", "UTF-16", "UTF-16 without BOM", "CR"],
)
def test_files_saved_by_clients_and_editors(tmp_path, saved):
    write(tmp_path / "saved.txt", saved)
    assert [found.raw for found in read(tmp_path)] == [TWO]


def test_apple_mail_file(tmp_path):
    write(tmp_path / "1.emlx", b"%d   \n%b<?xml version='1.0'?><plist/>" % (len(TWO), TWO))
    assert [found.raw for found in read(tmp_path)] == [TWO]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"!BDN\0\0", ".pst"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", ".msg"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04", "zip"),
        (b"\x89PNG\r\n", "image"),
        (gzip.compress(bytes(257) + b"ustar\0"), "archive"),
        (b"shopping list\n", "mail headers"),
        (b"\x1f\x8b\x08" + bytes(20), "damaged"),
    ],
)
def test_a_file_that_is_not_mail_is_named_and_the_rest_is_read(tmp_path, data, cause):
    write(tmp_path / "a\nb", data)
    write(tmp_path / "z.eml", TWO)
    messages, (problem,) = read_with_problems(tmp_path)
    assert messages == [TWO]
    assert problem.startswith(f"{tmp_path}/a\\nb: ")
    assert cause in problem


def test_a_truncated_archive_gives_its_whole_messages(tmp_path):
    mails = [plain(os.urandom(500).hex() + "\n") for _ in range(100)]
    messages, (problem,) = read_with_problems(write(tmp_path / "a.gz", gzip.compress(mbox(*mails))[:30_000]))
    assert len(messages) > 30
    assert messages == mails[: len(messages)]
    assert "cut short" in problem


@pytest.mark.parametrize("data", [b"", b"no headers", b"From the desk of\nthe director\n", b"\0\xff"])
def test_odd_mail_is_mail_when_named_or_called_eml(tmp_path, data):
    named = write(tmp_path / "named", data)
    write(tmp_path / "folder/a.eml", data)
    assert [found.raw for found in read(named, tmp_path / "folder")] == [data, data]


def test_a_missing_path_fails_before_anything_is_read(tmp_path):
    with pytest.raises(SpamicityError, match="missing: No such file"):
        read_mailboxes([str(write(tmp_path / "a.eml", TWO)), str(tmp_path / "missing")], pytest.fail)


def test_link_loops_broken_links_pipes_and_vanished_files(tmp_path):
    write(tmp_path / "a.eml", TWO)
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "broken").symlink_to(tmp_path / "nowhere")
    os.mkfifo(tmp_path / "pipe")
    assert read_with_problems(tmp_path) == ([TWO], [f"{tmp_path}/broken: cannot be read: the link leads nowhere"])
    listed = pickle.loads(pickle.dumps(mail_files([str(tmp_path)])))[0]
    os.remove(listed.path)
    problems = []
    assert list(read_file(listed, problems.append)) == []
    assert "No such file" in problems[0]


def test_a_stream_that_trickles():
    class Trickle(io.BytesIO):
        def read(self, size=-1):
            return super().read(3)

    assert [found.raw for found in read_stream("s3", Trickle(mbox(ONE, TWO)), pytest.fail)] == [ONE, TWO]


def test_standard_input_without_loading_a_parser():
    script = """
import sys
from spamicity.mailboxes.folders import read_mailboxes
print([found.source for found in read_mailboxes(["-"], print)], {"selectolax", "email", "numpy"} & set(sys.modules))
"""
    for data, sources in ((b"", "['-']"), (gzip.compress(mbox(ONE, TWO)), "['-:1', '-:2']")):
        done = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True, check=True)
        assert done.stdout.decode() == f"{sources} set()\n"
