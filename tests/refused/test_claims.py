"""Each recipient gets a released mail once, whatever happens to the release."""

import subprocess

import pytest

from spamicity.errors import SpamicityError
from spamicity.refused.erasing import erase_recipient
from spamicity.refused.finding import find_mail
from spamicity.refused.release import AlreadyReleased, release
from spamicity.refused.sending import OutcomeUnknown
from spamicity.settings.load import load_settings
from spamicity.store.kept import Copy, KeptMail
from tests.support.letters import letter
from tests.support.parts import need_root
from tests.support.releasing import smtp_server
from tests.support.site import wait_for

ANN, BOB = "ann@example.net", "bob@example.net"
NAME = "4F2A1C0B7E.1772366400000000"
MESSAGE = letter("spam", body="one\r\n.\r\n..two")


@pytest.fixture
def server(site):
    with smtp_server() as server:
        site.configure(kept={"release_to": f"127.0.0.1:{server.port}", "postfix_config": str(site.folder / "absent")})
        yield server


@pytest.fixture
def settings(site, server, monkeypatch):
    site.state_dir.mkdir()
    KeptMail(site.state_dir).add(NAME, Copy("reject", "192.0.2.7", "sales@example.org", [ANN, BOB], True, MESSAGE))
    monkeypatch.setattr("spamicity.refused.hold_queue.find_program", lambda name: None)  # a failure takes it a second
    return load_settings(site.config)


def sent_to(server):
    return [recipients for recipients, _ in server.mails]


def state(settings):
    return KeptMail(settings.state_dir).state_of(NAME).state


def test_a_second_release_stands_back_and_a_kill_leaves_the_outcome_unknown(site, server, settings):
    server.may_answer.clear()
    with subprocess.Popen(site.command("release", NAME)) as first:
        try:
            wait_for(lambda: server.mails, "the mail")
            assert "being released right now" in site.error("release", "4f2a1c0b7e:", "--again")
        finally:
            first.kill()
    server.may_answer.set()
    said = site.error("release", NAME)
    assert f"unknown whether {NAME} was released to {ANN}, {BOB}" in said and "--again" in said
    assert sent_to(server) == [[ANN, BOB]] and state(settings) == "unknown"
    assert site.run("release", NAME, "--again").stdout == f"{NAME}: Released to {ANN}, {BOB}.\n"
    with pytest.raises(AlreadyReleased):
        release(settings, NAME, again=True)
    assert sent_to(server) == [[ANN, BOB]] * 2 and state(settings) == "released"
    assert server.mails[1][1].partition(b"\r\n")[2] == MESSAGE


@pytest.mark.parametrize("reply", [None, b"what?"])
def test_without_an_answer_the_outcome_stays_unknown_until_a_release_succeeds(server, settings, reply):
    server.replies["."] = reply
    with pytest.raises(OutcomeUnknown, match="did not confirm"):
        release(settings, NAME)
    server.replies["."] = b"451 later"
    with pytest.raises(SpamicityError, match="451 later"):
        release(settings, NAME, again=True)
    server.replies.clear()
    assert release(settings, NAME, [ANN], again=True).recipients == [ANN]
    with pytest.raises(OutcomeUnknown, match=f"released to {BOB}:"):
        release(settings, NAME)
    assert release(settings, NAME, again=True).recipients == [BOB]


@pytest.mark.parametrize(
    "replies", [{"MAIL": b"550 no"}, {"RCPT": None}, {"DATA": b"451 later"}, {"DATA": None}, {".": b"554 no"}]
)
def test_a_definite_failure_frees_the_claim(server, settings, replies):
    server.replies = replies
    with pytest.raises(SpamicityError, match="cannot release"):
        release(settings, NAME)
    server.replies = {}
    assert state(settings) == "kept" and release(settings, NAME).recipients == [ANN, BOB]


def test_one_address_gets_it_twice_only_on_request(server, settings):
    release(settings, NAME, [ANN])
    with pytest.raises(AlreadyReleased, match="--again"):
        release(settings, NAME, ['<"Ann"@example.net>'])
    release(settings, NAME, [ANN], again=True)
    with pytest.raises(SpamicityError, match="line break"):
        release(settings, NAME, [f"x@example.net>\r\nRCPT TO:<{BOB}"])
    release(settings, NAME)
    assert sent_to(server) == [[ANN], [ANN], [BOB]]


@pytest.mark.parametrize(("free_blocks", "status"), [(0, 2), (1, 2), (2, 0)])
def test_a_full_disk_stops_a_release_before_it_sends_or_not_at_all(site, server, settings, free_blocks, status):
    """The pass takes one block and the claim another. Noting the outcome must take none."""
    need_root()
    script = """
        cp -a "$0" "$0.saved" && mount -t tmpfs -o size=256k tmpfs "$0" && cp -a "$0.saved/." "$0" || exit 9
        cat /dev/zero >"$0/filler" 2>/dev/null; truncate --size=-$(($1 * $(getconf PAGESIZE))) "$0/filler"; shift
        "$@"; echo "status $?"; rm "$0/filler"; "$@"; echo "status $?"
    """
    command = ["unshare", "--mount", "sh", "-c", script, site.state_dir, str(free_blocks)]
    done = subprocess.run([*command, *site.command("release", NAME)], capture_output=True, text=True)
    statuses = [int(line[7:]) for line in done.stdout.splitlines() if line.startswith("status")]
    assert statuses == [status, 2 - status] and sent_to(server) == [[ANN, BOB]]
    assert ("nothing was sent" in done.stderr and "No space left" in done.stderr) == bool(status)


def test_a_copy_and_its_note_as_the_last_version_wrote_them(site, server, settings):
    folder, name = site.state_dir / "kept", "0A1B2C3D4E.1772366400000000"
    (folder / name).write_bytes(
        b'{"format": 1, "action": "quarantine", "client": "192.0.2.7", "sender": "", '
        b'"recipients": ["ann@example.net", "cy@example.net", "di@example.net"], "whole": true}\n' + MESSAGE
    )
    (folder / f"{name}.released").write_bytes(b'["ann@example.net", "cy@example.net"]')
    assert find_mail(settings, name).message == MESSAGE and KeptMail(site.state_dir).state_of(name).state == "released"
    erase_recipient(settings, ANN.__eq__)
    assert not any(ANN.encode() in path.read_bytes() for path in site.state_dir.rglob("*") if path.is_file())
    assert release(settings, name).recipients == ["di@example.net"]


def test_a_damaged_note_stops_the_release(site, server, settings):
    (site.state_dir / "kept" / f"{NAME}.released").write_bytes(b"{")
    with pytest.raises(SpamicityError, match=r"released is damaged"):
        release(settings, NAME)
    assert server.mails == []
