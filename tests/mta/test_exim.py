"""Exim's `spam` ACL condition against the spamd front end. `exim -bh` runs an SMTP session and delivers nothing."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.fronts import FrontSite
from tests.support.letters import gtube, letter
from tests.support.parts import need, need_root

EXIM = Path(sys.prefix, "debian/exim/usr/sbin/exim4")

CONFIG = """\
exim_user = nobody
exim_group = nogroup
primary_hostname = mail.example.net
spool_directory = {folder}
log_file_path = {folder}/%slog
keep_environment =
tls_advertise_hosts =
spamd_address = 127.0.0.1 {port}
acl_smtp_rcpt = accept
acl_smtp_data = data

begin acl
data:
  deny   spam = nobody{options}
         message = spam with $spam_score points\\n$spam_report
  accept message = ham with $spam_score points
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory, trained_state):
    need(EXIM.exists(), f"exim4-daemon-heavy unpacked at {EXIM}")
    need_root()
    with FrontSite(tmp_path_factory.mktemp("exim"), trained_state) as site:
        yield site.start("engine").start("spamd")


def answer_of_exim(site, message, options=""):
    """The lines of its reply to the message."""
    with tempfile.TemporaryDirectory(prefix="exim-") as folder:  # pytest's own folders are closed to other users
        shutil.chown(folder, "nobody")
        config = Path(folder, "exim.conf")
        config.write_text(CONFIG.format(folder=folder, port=site.spamd_port, options=options))
        envelope = b"HELO [127.0.0.1]\r\nMAIL FROM:<sender@example.org>\r\nRCPT TO:<user@example.net>\r\nDATA\r\n"
        session = envelope + message + b".\r\nQUIT\r\n"
        done = subprocess.run([EXIM, "-C", config, "-bh", "127.0.0.1"], input=session, capture_output=True)
    assert done.returncode == 0, done.stderr
    replies = [line for line in done.stdout.decode().splitlines() if line[:3].isdecimal()]
    return replies[[line[:3] for line in replies].index("354") + 1 : -1]


def points_by_check(site, message):
    reply = site.ask_spamd(b"CHECK SPAMC/1.5\r\n\r\n" + message).decode()
    return reply.partition(" ; ")[2].split()[0]


def test_ham_is_accepted(served):
    assert answer_of_exim(served, letter("ham")) == [f"250 ham with {points_by_check(served, letter('ham'))} points"]


@pytest.mark.parametrize("message", [letter("spam"), gtube()], ids=["spam", "gtube"])
def test_spam_is_refused_with_the_report(served, message):
    first, *report = answer_of_exim(served, message)
    assert first == f"550-spam with {points_by_check(served, message)} points"
    assert f"spamicity={served.check(message)['spamicity']:.5f}" in "".join(report)


def test_without_the_engine_exim_defers_or_accepts_as_it_is_told(served):
    served.stop("engine")
    try:
        assert answer_of_exim(served, gtube())[0].startswith("451")
        assert answer_of_exim(served, gtube(), "/defer_ok")[0].startswith("250")
    finally:
        served.start("engine")
