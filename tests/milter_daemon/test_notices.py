"""Telling the administrator of a block once, whatever the mail server and the other hosts do."""

import email
import email.policy
import time
from contextlib import closing

import pytest

from spamicity.errors import SpamicityError
from spamicity.store.traffic.logins import LoginNotes, Standing, blocked_logins, unblock
from spamicity.store.traffic.memory import TrafficMemory
from spamicity_milter.notices import Notices
from tests.support.releasing import smtp_server
from tests.support.settings import settings_of


@pytest.fixture
def server():
    with smtp_server() as server:
        yield server


@pytest.fixture
def milter(tmp_path, server):
    def started(**site):
        kept, outgoing = {"release_to": f"127.0.0.1:{server.port}"}, {"notify": "admin@example.org"}
        settings = settings_of(state_dir=str(tmp_path), kept=kept, outgoing=outgoing, site=site)
        return Notices(lambda: settings)

    return started


def block(state_dir, login="ann", host="mx1", age=60, is_trial=False):
    with closing(TrafficMemory(state_dir)) as memory:
        memory.now = lambda: time.time() - age
        LoginNotes(memory).block(Standing(login, is_trial, 0), host, "max_spam is 5/1h, and this made 6")


@pytest.mark.parametrize("step", ["MAIL", "RCPT", "DATA"])
def test_a_notice_is_tried_until_it_is_taken(tmp_path, server, milter, step):
    block(tmp_path)
    server.replies[step], notices = b"451 not now", milter()
    with pytest.raises(SpamicityError, match=r"kept\.release_to.*not now"):
        notices.look()
    server.replies.clear()
    for each in (notices, notices, milter()):
        each.look()
    assert [recipients for recipients, _ in server.mails] == [["admin@example.org"]]


def test_one_that_may_have_been_taken_is_not_repeated(tmp_path, server, milter):
    block(tmp_path)
    server.replies["."] = None
    milter().look()
    milter().look()
    assert len(server.mails) == 1


def test_a_trial_tells_nobody(tmp_path, server, milter):
    block(tmp_path, is_trial=True)
    milter().look()
    assert server.mails == []


def test_of_two_hosts_the_first_to_block_tells(tmp_path, server, milter):
    block(tmp_path, host="mx1", age=30)
    block(tmp_path, host="mx2", age=31)
    block(tmp_path, "bob", host="mx2", age=-600)  # too fresh: mx1 may have been first
    told = []
    for host in ("mx1", "mx2"):
        milter(host=host, database="postgresql:///unused").look()
        told.append(len(server.mails))
    assert told == [0, 1]


def test_a_late_block_does_not_undo_an_unblock(tmp_path):
    block(tmp_path)
    assert blocked_logins(tmp_path)
    unblock(tmp_path, "ann")
    block(tmp_path, host="mx2", age=-600)
    assert not blocked_logins(tmp_path)


@pytest.mark.parametrize(
    "login", ["a\r\nBcc: x@example.com\r\n.\r\n", "=?utf-8?q?=0d=0aBcc:x?=", "zoë $(reboot)", "x'" * 150]
)
def test_a_login_stays_text(tmp_path, server, milter, login):
    block(tmp_path, login)
    milter().look()
    ((_, raw),) = server.mails
    notice = email.message_from_bytes(raw, policy=email.policy.default)
    assert raw.isascii() and max(map(len, raw.splitlines())) < 999 and not notice["Bcc"]
    assert "spamicity logins unblock '" in notice.get_content()
