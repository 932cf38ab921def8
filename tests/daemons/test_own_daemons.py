"""Only the filter's own daemons write to the verdict log, whichever users they run as."""

import grp
import os
import pwd
import subprocess
import sys

import pytest

from spamicity.protocol.sockets import listening, listening_user
from spamicity.settings.address import TcpAddress, UnixAddress
from tests.support.bounces import USER, bounce, original
from tests.support.letters import gtube
from tests.support.milter_client import through_milter
from tests.support.parts import need_root
from tests.support.site import Site, free_port, wait_for
from tests.support.unprivileged import FILTER_USER, as_user, open_folder

STRANGER = "bin"
INVENTING = """
import pathlib, sys, time
from spamicity.policy.envelope import Envelope
from spamicity.protocol.client import BlockingConnection, EngineClient, EngineError, EngineLink, run_blocking

link, envelope = EngineLink(pathlib.Path(sys.argv[1]), BlockingConnection, 60), Envelope("INVENTED")
try:
    EngineClient(pathlib.Path(sys.argv[1])).log(b"5")
except EngineError:
    print("refused")
for origin in ("milter", "http", ""):
    print(run_blocking(link.scan(sys.stdin.buffer.read(), envelope, origin)).verdict)
"""


class SplitSite(Site):
    def command(self, *words):
        return [*(as_user(FILTER_USER) if words[0] == "milter" else []), *super().command(*words)]


def test_a_stranger_gets_scores_and_a_milter_under_its_own_user_is_logged():
    need_root()
    group = grp.getgrgid(pwd.getpwnam(FILTER_USER).pw_gid)
    with open_folder() as folder, SplitSite(folder) as site:
        site.configure(engine={"socket": "engine.sock", "socket_group": group.gr_name, "device": "none"})
        site.start("engine").start("milter")
        in_the_group = [*as_user(STRANGER)[:-1], f"--groups={group.gr_gid}"]
        command = [*in_the_group, sys.executable, "-c", INVENTING, folder / "engine.sock"]
        assert subprocess.check_output(command, input=gtube()).split() == [b"refused", b"spam", b"ham", b"ham"]
        through_milter(site.milter_port, gtube(), queue_id="REAL")
        assert [entry["queue_id"] for entry in wait_for(lambda: site.json("log"), "the log")] == ["REAL"]
        assert site.log().count("not logging it") == 1
        site.stop("engine")
        through_milter(site.milter_port, gtube(), queue_id="UNSCORED")  # which cannot be left in the state directory
        site.start("engine")
        wait_for(lambda: [entry["queue_id"] for entry in site.json("log")] == ["REAL", "UNSCORED"], "the second entry")


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", None])
def test_the_user_who_listens_is_found(tmp_path, host):
    address = TcpAddress(host, free_port()) if host else UnixAddress(tmp_path / "socket")
    assert listening_user(address) is None
    with listening(address, "a setting"):
        assert listening_user(address) == os.geteuid()


def test_a_milter_that_cannot_note_sent_mail_gets_no_bounce_refused():
    need_root()
    group = grp.getgrgid(pwd.getpwnam(FILTER_USER).pw_gid)
    with open_folder() as folder, SplitSite(folder, senders={"backscatter": "reject"}) as site:
        site.configure(engine={"socket": "engine.sock", "socket_group": group.gr_name, "device": "none"})
        site.start("engine").start("milter")
        through_milter(site.milter_port, original("1.0c1d2e3f@example.net").encode(), sender=USER, login="user")
        assert through_milter(site.milter_port, bounce("1.0c1d2e3f@example.net"), sender="").outcome == "accept"
        assert "senders.backscatter does nothing" in site.log()
