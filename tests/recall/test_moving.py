"""`recall` and its undo, with the real Dovecot."""

import os
import pty
import subprocess
import time

import pytest

from spamicity.mailboxes import doveadm_calls
from spamicity.mailboxes.doveadm import dovecot_version
from spamicity.mailboxes.live_mail import LiveMail
from spamicity.store import recalls
from spamicity.store.recalls import Moved, Recalls
from tests.mta.test_doveadm import STORES, VIRTUAL
from tests.support.ledgers import command, listed, put
from tests.support.recalling import notes, outcomes, phish, recalling

USERS = ("ann", "bob", "cyd")
BELOW_INBOX = "namespace inbox {{\nprefix = INBOX.\nseparator = .\n}}\n"
MARKED = "namespace inbox {{\nmailbox Rubbish {{\nspecial_use = \\Junk\n}}\n}}\n"
_PUBLIC = "namespace public {{\ntype = public\nprefix = Public.\nseparator = .\n%s\n}}\n"
PUBLIC = "namespace inbox {{\nseparator = .\n}}\n" + _PUBLIC % "location = maildir:{0}/home/public"
QUOTA = "mail_plugins = quota\nplugin {{\nquota = count:all\nquota_vsizes = yes\nquota_rule = *:messages=1\n}}"
if dovecot_version() == "2.4":
    PUBLIC = "namespace inbox {{\nseparator = .\n}}\n" + _PUBLIC % "mail_driver = maildir\nmail_path = {0}/home/public"
    QUOTA = "mail_plugins = quota\nquota all {{\nquota_message_count = 1\n}}"


def deliver(dovecot, users=USERS):
    for user in users:
        dovecot.deliver(user, phish(user))


def counts(dovecot, mailbox="INBOX", users=USERS):
    return [len(dovecot.contents(user, mailbox)) for user in users]


@pytest.mark.parametrize("store", ["", STORES["mdbox"], STORES["zstd"] + VIRTUAL], ids=["maildir", "mdbox", "virtual"])
def test_it_shows_moves_and_learns_and_the_undo_puts_everything_back(store):
    with recalling(dovecot_settings=store) as (site, dovecot):
        deliver(dovecot)
        dovecot.flag("bob", "INBOX", "\\Seen $Label1")
        for user in USERS:
            dovecot.append(user, "INBOX", notes(user) + b"\f\r\nguid: 1\r\ntext:\r\nno line end", None)
        before = [dovecot.contents(user) for user in USERS]

        shown = command(site, "recall", site.spam, "--dry-run")
        assert [each["opened"] for each in site.json("recall", site.spam, "--dry-run")] == [False, True, False]
        assert "3 to move" in shown and "Already opened by 1 user: bob@example.net" in shown
        assert [dovecot.contents(user) for user in USERS] == before and not listed(site)

        done = command(site, "recall", site.spam)
        assert done.index("Already opened") < done.index("Moved 3 into Junk")
        assert [dovecot.contents(user, "Junk") + dovecot.contents(user) for user in USERS] == [
            sorted(own, key=lambda mail: b"Minutes" in mail[0]) for own in before
        ]
        assert [(each["label"], each["standing"], each["user"]) for each in listed(site)] == [("spam", "vouched", None)]

        assert "3 to put back" in command(site, "recall", "--undo", "--dry-run") and counts(dovecot, "Junk") == [1] * 3
        assert "Put back 3." in command(site, "recall", site.spam, "--undo")
        assert [dovecot.contents(user) for user in USERS] == before and counts(dovecot, "Junk") == [0] * 3
        assert not listed(site) and "Put back 0." in command(site, "recall", "--undo")
        assert "Moved 3" in command(site, "recall", site.spam)


def test_what_a_user_has_dealt_with_stays_and_so_does_old_and_good_mail():
    users = ("answered", "flagged", "deleted", "filed", "copied", "junked", "old", "warned", "imitated", "moved")
    with recalling(users) as (site, dovecot):
        for user in users[:3]:
            dovecot.append(user, "INBOX", phish(user), f"\\{user.title()}")
        dovecot.append("filed", "Keep", phish("filed"))
        dovecot.append("junked", "Spam", phish("junked"), None)
        dovecot.append("old", "INBOX", phish("old"), received=time.time() - 8 * 86400)
        dovecot.deliver("warned", phish("ann", From="ann@example.net", Subject="Fwd: Ann, confirm your password"))
        dovecot.deliver("imitated", phish("imitated", site="desk.example"))
        deliver(dovecot, ["copied", "moved"])
        with dovecot.imap("copied") as imap:
            imap.create("Keep"), imap.select(), imap.copy("1", "Keep")
        shown = command(site, "recall", site.spam)
        assert "opened by 2 users: answered@example.net, filed@example.net" in shown
        assert "leave: filed in Keep" in shown and "leave: already in Spam" in shown and "Lookalikes: 1." in shown
        assert counts(dovecot, "Junk", users) == [0] * 9 + [1]
        command(site, "recall", site.spam, "--since", "9d", "--lookalikes")
        assert counts(dovecot, "Junk", users) == [0] * 6 + [1, 0, 1, 1]
        assert "Put back 3." in command(site, "recall", "--undo")


@pytest.mark.parametrize(
    ("settings", "own", "junk"),
    [
        ("", "Courrier ind&AOk-sirable", "Courrier ind&AOk-sirable"),
        ("", "Spam reports", "Junk"),
        (MARKED, "Archive", "Rubbish"),
        (BELOW_INBOX, "INBOX.Trash.Junk", "INBOX.Junk"),
        (BELOW_INBOX, "INBOX.Spam", "INBOX.Spam"),
        (BELOW_INBOX + MARKED, "INBOX.Rubbish", "INBOX.Rubbish"),
        (PUBLIC, "Public.Junk", "Junk"),
        (QUOTA, "Archive", "Junk"),
    ],
    ids=["french", "unclear", "marked", "prefix", "prefix-named", "prefix-marked", "public", "full"],
)
def test_it_finds_or_makes_each_users_own_junk(settings, own, junk):
    with recalling(["ann"], settings) as (site, dovecot):
        deliver(dovecot, ["ann"])
        with dovecot.imap("ann") as imap:
            assert imap.create(f'"{own}"')[0] == imap.subscribe(f'"{own}"')[0] == "OK"
        command(site, "recall", site.spam)
        assert counts(dovecot, junk, ["ann"]) == [1]
        with dovecot.imap("ann") as imap:
            assert any(line.rstrip(b'"').endswith(junk.encode()) for line in imap.lsub()[1])
        command(site, "recall", "--undo")
        assert counts(dovecot, "INBOX", ["ann"]) == [1]


def test_the_undo_respects_what_users_did_since():
    users = ("read", "rescued", "filed", "deleted", "again")
    with recalling(users) as (site, dovecot):
        deliver(dovecot, users)
        command(site, "recall", site.spam)
        dovecot.flag("read", "Junk", "\\Seen")
        dovecot.flag("deleted", "Junk", "\\Deleted")
        for user, *way in (("rescued", "INBOX"), ("filed", "Trash"), ("again", "INBOX", "Junk")):
            for source, target in zip(["Junk", *way], way, strict=False):
                dovecot.move(user, source, target)
        assert outcomes(site, site.spam)["rescued"] == "rescued"
        fates = ("restored", "in the inbox", "gone", "deleted", "junked again")
        assert outcomes(site, "--undo") == dict(zip(users, fates, strict=True))
        assert counts(dovecot, "INBOX", users) == [1, 1, 0, 0, 0]
        assert dovecot.contents("read")[0][1] == [b"\\Seen"]


def test_a_mail_that_is_flagged_while_the_question_waits_stays_and_no_means_no():
    with recalling() as (site, dovecot):
        deliver(dovecot)
        for answer, expected in ((b"\n", [0, 0, 0]), (b"y\n", [1, 0, 1])):
            ours, theirs = pty.openpty()
            with subprocess.Popen(site.command("recall", site.spam), stdin=theirs, stdout=theirs, stderr=theirs):
                os.close(theirs)
                shown = b""
                while b"[y/N]" not in shown:
                    shown += os.read(ours, 4096)
                assert b"cyd@example.net" in shown and counts(dovecot, "Junk") == [0, 0, 0]
                dovecot.flag("bob", "INBOX", "\\Flagged" if answer == b"y\n" else "\\Seen")
                os.write(ours, answer)
            os.close(ours)
            assert counts(dovecot, "Junk") == expected and bool(listed(site)) == any(expected)


def test_a_recall_and_an_undo_that_end_half_way_are_undone(monkeypatch):
    move = LiveMail.move

    def move_one(live, source, target, wanted, only=()):
        move(live, source, target, sorted(wanted)[:2] if source == "INBOX" else sorted(wanted)[:1], only)
        raise KeyboardInterrupt

    with recalling() as (site, dovecot):
        deliver(dovecot)
        before = [dovecot.contents(user) for user in USERS]
        monkeypatch.setattr(LiveMail, "move", move_one)
        command(site, "recall", site.spam, status=130)
        assert counts(dovecot, "Junk") == [1, 1, 0]
        command(site, "recall", "--undo", status=130)
        monkeypatch.undo()
        assert outcomes(site, "--undo") == {"ann": "in the inbox", "bob": "restored", "cyd": "in the inbox"}
        assert [dovecot.contents(user) for user in USERS] == before


def test_a_broken_or_hanging_mailbox_does_not_stop_the_rest(monkeypatch):
    users = ("ann", "broken", "cyd", "hanging", "locked", "zed")
    with recalling(users) as (site, dovecot):
        deliver(dovecot, users)
        home = dovecot.folder / "home"
        dovecot.append("cyd", "Closed", notes("cyd"))
        for closed in ("broken/Maildir", "cyd/Maildir/.Closed/cur"):
            (home / closed).chmod(0)
        put(home / "locked/Maildir/.Junk", b"no folder")
        (fifo := next(home.glob("hanging/Maildir/new/*"))).unlink()
        os.mkfifo(fifo)
        fifo.chmod(0o666)
        monkeypatch.setattr(doveadm_calls, "PATIENCE_SECONDS", 2)
        shown = command(site, "recall", site.spam, status=2)
        assert "spamicity: broken@example.net: " in shown and "hanging@example.net: doveadm did not answer" in shown
        assert "spamicity: cyd@example.net: " in shown
        assert "Moved 3 into Junk; 1 could not be moved" in shown and "spamicity: locked@example.net: " in shown
        assert counts(dovecot, "Junk", ["ann", "cyd", "zed"]) == [1, 1, 1] and counts(dovecot, users=["locked"]) == [1]


@pytest.mark.parametrize("setting", ["observe", "dry_run"])
def test_it_obeys_the_setting_of_the_site_and_of_each_recipient(setting):
    with recalling(dovecot_settings=STORES["sdbox"], policy={setting: True}) as (site, dovecot):
        dovecot.deliver(USERS, phish("ann"))  # all three then have one guid
        assert f"because policy.{setting} is on" in command(site, "recall", site.spam)
        assert counts(dovecot, "Junk") == [0, 0, 0] and not listed(site)
        logged = [(each["action"], each["would"], each["observed"]) for each in site.json("log")]
        assert logged == [("accept", "recall", setting == "observe")] * 3

        dovecot.deliver(USERS[:1], phish("bob"))
        site.configure(policy={setting: False, "recipients": {"ann@example.net": {setting: True}}})
        command(site, "recall", site.spam)
        assert counts(dovecot, "Junk") == [0, 1, 1]


def test_only_the_wanted_of_a_mail_that_several_users_have_is_moved():
    with recalling(dovecot_settings=STORES["sdbox"]) as (site, dovecot):
        dovecot.deliver(USERS, phish("ann"))
        dovecot.deliver(USERS, phish("bob"))
        live = LiveMail(dovecot.config)
        mails = [mail for mail, _ in live.read([f"{user}@example.net" for user in USERS], ["all"])]
        assert len({mail.guid for mail in mails}) == 2
        live.create([mail.login for mail in mails[::2]], "Junk")
        live.move("INBOX", "Junk", [mails[0].key, mails[3].key])
        assert counts(dovecot, "Junk") == [1, 1, 0]
        assert not site.state_dir.exists()


def test_users_that_dovecot_cannot_list_come_from_the_mailboxes_or_the_command():
    with recalling(users=()) as (site, dovecot):
        deliver(dovecot)
        assert "set training.mailboxes or give --user" in command(site, "recall", site.spam, status=2)
        assert outcomes(site, site.spam, "--user", "ann@example.net") == {"ann": "moved"}
        site.configure(training={"mailboxes": [str(dovecot.folder / "home")]})
        site.configure(policy={"recipients": {"cyd@example.net": {"observe": True}}})
        assert outcomes(site, site.spam) == {"ann": "in Junk", "bob": "moved", "cyd": "observe"}
        assert sorted(path.name for path in dovecot.folder.glob("home/*")) == list(USERS)


def test_erasing_a_user_removes_her_from_the_records():
    with recalling() as (site, dovecot):
        deliver(dovecot)
        command(site, "recall", site.spam)
        command(site, "ledger", "erase", "--user", "bob@example.net")
        assert b"bob@" not in (site.state_dir / "recalls.db").read_bytes() and "bob@" not in command(site, "log")
        assert outcomes(site, "--undo") == {"ann": "restored", "cyd": "restored"}


def test_the_records_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(recalls, "MAX_COPIES", 5)
    store = Recalls(tmp_path)
    for spam in range(4):
        number = store.begin(bytes([spam]), "")
        store.note(Moved(number, user, str(spam), b"", "", "Junk", 1, 0) for user in ("ann", "bob"))
        store.expire()
    assert sorted(copy.recall for copy in store.copies()) == [3, 3, 4, 4]
    monkeypatch.setattr(recalls, "MAX_AGE", -1)
    store.expire()
    assert {copy.recall for copy in store.copies()} == {4}


def test_a_mails_text_stays_text_and_bad_input_is_named(tmp_path):
    with recalling(["ann"]) as (site, dovecot):
        hostile = phish("ann", Subject="=?utf-8?q?=1B[2J{0}=0Ax?=", Message_ID="<-A\x1b or all@x>")
        dovecot.deliver("ann", hostile)
        shown = command(site, "recall", put(tmp_path / "a.eml", hostile)) + command(site, "recall", "--undo")
        assert "Moved 1" in shown and "\x1b" not in shown + command(site, "log")
        mbox = put(tmp_path / "mbox", b"".join(b"From a Mon Jun  3 00:00:00 2024\n%b\n" % phish(n) for n in USERS))
        for words, cause in (
            ([], "nothing to recall"),
            ([site.spam, "--queue-id", "1"], "either a PATH or"),
            ([tmp_path / "none"], "none"),
            ([put(tmp_path / "empty", b"")], "empty"),
            ([mbox], "several mails"),
            ([site.spam, "--attached"], "no attached message"),
            ([site.spam, "--since", "soon"], "cannot read the time"),
            ([site.spam, "--user", "*"], "not a login"),
            ([site.spam, "--user", "nobody@example.net"], "Dovecot knows no user nobody@"),
            ([site.spam, "--undo"], "no such recall"),
            (["--queue-id", "4F2A"], "no mail with the queue id 4F2A"),
        ):
            assert cause in command(site, "recall", *words, status=2)
