"""`retrain --mailboxes`, and folders given as ham or spam."""

import os
import time
from email.utils import formatdate

import pytest

from spamicity.learning import mailbox_reading
from tests.support.dovecot import bare_config
from tests.support.ledgers import command, labels, listed, named, put, wrapped
from tests.support.messages import mbox
from tests.support.parts import need_program, need_root

DBOX = b"2 M1e C6760abcd\n\x01\x02N          0000000000000100\n" + named("dbox")
NOT_MAIL = [(b"CRYPTED\x03\x07\x02" + bytes(range(256)), "mail_crypt"), (DBOX, "dbox"), (b"", "empty")]


@pytest.fixture
def vmail(site):
    site.configure(training={"dovecot_config": bare_config(site.folder / "dovecot.conf")})
    return site.folder / "vmail"


@pytest.fixture
def maildir(vmail):
    maildir = vmail / "example.org/alice/Maildir"
    for path, subject in {
        "cur/1:2,S": "read",
        "cur/2:2,": "unread",
        "new/3": "unopened",
        "cur/4:2,ST": "deleted",
        ".Junk/cur/5:2,ST": "read",
        ".Junk/new/6": "junk",
        ".Archive.2024/cur/7:2,RS": "archived",
        ".Sent/cur/8:2,S": "sent",
        ".Drafts/cur/9:2,DS": "draft",
        ".Trash/cur/10:2,S": "trash",
    }.items():
        put(maildir / path, named(subject))
    return maildir


def later(path, target):
    time.sleep(0.02)  # a file's times are coarser than the ledger's
    target.parent.mkdir(parents=True, exist_ok=True)
    return path.rename(target)


def test_it_takes_what_users_have_sorted_and_says_what_it_took(site, vmail, maildir):
    put(maildir / "cur/11:2,S", named("new", f"Received: by mx.example.net; {formatdate()}"))
    preview = command(site, "retrain", "--mailboxes", vmail, "--dry-run")
    assert not site.state_dir.exists()
    rows = [" ".join(line.split()) for line in preview.splitlines()]
    assert rows[2:5] == [
        "inbox ham 1 - 2 1 1 - - INBOX",
        "archive ham 1 - - - - - - Archive/2024",
        "junk spam 1 - - - 1 - - Junk",
    ]
    assert "trash - - - - - - - 1 Trash" in rows
    assert preview.rpartition("This was")[0] in command(site, "retrain", "--mailboxes", vmail)
    assert labels(site) == {"read": "ham", "archived": "ham", "junk": "spam"}
    (entry,) = listed(site, "--label", "spam", "--user", "alice@example.org")
    assert (entry["origin"], entry["standing"]) == (str(maildir / ".Junk/new/6"), "filed")
    site.configure(training={"min_age": "off", "mailboxes": [str(vmail)]})
    assert "Ledger: 1 added." in command(site, "retrain")


def test_a_second_run_opens_only_new_mail_and_what_was_forgotten_stays_so(site, vmail, maildir, monkeypatch):
    put(vmail / "example.org/bob/mail/Junk", mbox(named("boxed"), named("boxed too")))
    command(site, "retrain", "--mailboxes", vmail)
    command(site, "forget", maildir / ".Junk/new/6")
    (maildir / ".Junk/new/6").rename(maildir / ".Junk/cur/6:2,S")
    opened, read = [], mailbox_reading.read_stream
    monkeypatch.setattr(mailbox_reading, "read_stream", lambda *a, **k: opened.append(a[0]) or read(*a, **k))
    now_read = (maildir / "cur/2:2,").rename(maildir / "cur/2:2,S")
    assert "Ledger: 1 added." in command(site, "retrain", "--mailboxes", vmail)
    assert opened == [str(now_read)]
    put(vmail / "example.org/bob/mail/Junk", mbox(named("boxed"), named("boxed too"), named("third")))
    assert "Ledger: 1 added." in command(site, "retrain", "--mailboxes", vmail)


def test_settings_that_dovecot_refuses_are_named(site, vmail, maildir):
    need_program("doveconf")
    bare_config(site.folder / "dovecot.conf", "namespace inbox {\nno_such_setting = 1\n}\n")
    said = command(site, "retrain", "--mailboxes", vmail, status=2)
    assert "training.dovecot_config" in said and "no_such_setting" in said
    assert labels(site)["junk"] == "spam"


def test_folders_can_be_renamed_and_excluded(site, vmail, maildir):
    need_program("doveconf")
    for path, subject in {"alice/Maildir/.Werbung": "advert", "alice/Maildir/.Muell": "binned", "root": "cron"}.items():
        put(vmail / "example.org" / path / "cur/1:2,S", named(subject))
    bare_config(site.folder / "dovecot.conf", "namespace inbox {\nmailbox Muell {\nspecial_use = \\Trash\n}\n}\n")
    site.configure(training={"folders": {"exclude": ["root@*"]}})
    command(site, "retrain", "--mailboxes", vmail, "--exclude", "alice@example.org/archive", "--ham-folder", "Trash")
    assert labels(site) == {"read": "ham", "junk": "spam", "trash": "ham", "advert": "ham"}
    command(site, "retrain", "--mailboxes", vmail, "--spam-folder", "werb*")
    assert labels(site)["advert"] == "spam"


@pytest.mark.parametrize("way", ["retrain", "learn"])
def test_a_maildir_given_as_ham_leaves_out_junk_trash_sent_and_deleted_mail(site, maildir, way):
    assert "filed as junk" in command(site, way, "--ham", maildir)
    command(site, way, "--spam", maildir / ".Junk", maildir / ".Junk/cur/5:2,ST")
    assert labels(site) == dict.fromkeys(["read", "unread", "unopened", "archived"], "ham") | {"junk": "spam"}


@pytest.mark.parametrize("way", ["--mailboxes", "retrain", "learn"])
def test_thunderbirds_deleted_mail_is_not_learned(site, vmail, way):
    inbox = put(vmail / "Inbox", mbox(named("kept", "X-Mozilla-Status: 0001"), named("gone", "X-Mozilla-Status: 0009")))
    junk = put(vmail / "Junk", mbox(named("kept", "X-Mozilla-Status: 0009")))
    command(site, *(["retrain", way, vmail] if way == "--mailboxes" else [way, "--ham", inbox, "--spam", junk]))
    assert labels(site) == {"kept": "ham"}


def test_gmails_export_is_sorted_by_its_labels(site, vmail):
    folders = {"good": "Inbox,Opened", "bad": "Spam,Unread", "mine": "Sent", "unseen": "Inbox,Unread"}
    export = put(
        vmail / "All mail Including Spam and Trash.mbox",
        mbox(*(named(s, f"X-Gmail-Labels: {f}") for s, f in folders.items())),
    )
    command(site, "retrain", "--mailboxes", export)
    assert labels(site) == {"good": "ham", "bad": "spam"}
    assert "1 with Gmail's label for junk" in command(site, "retrain", "--ham", export)
    assert labels(site) == {"good": "ham", "bad": "spam", "unseen": "ham"}


@pytest.mark.parametrize("way", ["--mailboxes", "--ham"])
def test_a_report_outranks_a_folder_and_a_later_move_is_a_new_report(site, vmail, maildir, way):
    def read():
        words = [way, vmail] if way == "--mailboxes" else [way, maildir, "--spam", maildir / ".Junk"]
        command(site, "retrain", *words)
        return labels(site, *asker)["junk"]

    asker = []
    command(site, "learn", "--ham", maildir / ".Junk/new/6")
    assert (read(), read()) == ("ham", "ham")
    assert "left under the other label" in command(site, "learn", "--spam", maildir / ".Junk")
    command(site, "learn", "--spam", maildir / ".Junk/new/6")
    asker += ["--user", "alice@example.org"] * (way == "--mailboxes")  # whose moves they then are
    unread = later(maildir / ".Junk/new/6", maildir / "cur/6:2,")
    read()
    rescued = later(unread, maildir / "cur/6:2,S")
    assert (read(), read()) == ("ham", "ham")
    junked = later(rescued, maildir / ".Junk/cur/6:2,S")
    assert (read(), read()) == ("spam", "spam")
    command(site, "learn", "--spam", later(junked, maildir / "cur/6:2,S"))  # this time the report is the later
    asker.clear()
    assert (read(), read()) == ("spam", "spam")


def test_mail_in_one_users_junk_and_anothers_inbox_keeps_one_label(site, vmail, maildir):
    command(site, "retrain", "--mailboxes", vmail)
    put(vmail / "example.org/bob/Maildir/cur/1:2,S", named("junk"))
    assert "Ledger: 1 already known." in command(site, "retrain", "--mailboxes", vmail)
    assert labels(site)["junk"] == "spam"


@pytest.mark.parametrize("media_type", [b"message/rfc822", b"text/plain"])
def test_the_mail_inside_another_filters_report_is_learned(site, vmail, maildir, media_type):
    report = put(maildir / ".Junk/cur/20:2,S", wrapped(wrapped(named("inside"), media_type)))
    command(site, "retrain", "--mailboxes", vmail)
    assert labels(site)["inside"] == "spam" and "report" not in labels(site)
    assert "1 forgotten" in command(site, "forget", report)
    forwarded = put(site.folder / "forwarded", wrapped(named("inside")).replace(b"; x-spam-type=original", b""))
    command(site, "learn", "--ham", forwarded)
    assert "inside" not in labels(site)


@pytest.mark.parametrize(("content", "cause"), NOT_MAIL, ids=[cause for _, cause in NOT_MAIL])
def test_what_is_not_mail_is_not_learned(site, vmail, content, cause):
    path = put(vmail / "cur/1:2,S", content)
    assert cause in command(site, "learn", "--spam", path, status=2)
    assert cause in command(site, "retrain", "--ham", vmail, status=2 if content else 0)
    assert cause in site.error("learn", "--spam", "-", stdin=content)
    assert labels(site) == {}


def test_a_users_link_to_anothers_mail_is_not_followed(site, vmail, maildir):
    need_root()
    secret = put(site.folder / "private/cur/1:2,S", named("secret"))
    for link, target in ((maildir / "cur/30:2,S", secret), (maildir / ".Linked", secret.parents[1])):
        link.symlink_to(target)
        os.lchown(link, 54321, 54321)
    assert "link to another user's" in command(site, "retrain", "--mailboxes", vmail)
    assert "secret" not in labels(site)


def test_mistakes_are_named(site, vmail):
    assert "No such file" in command(site, "retrain", "--mailboxes", vmail, status=2)
    assert "holds no Maildir" in command(
        site, "retrain", "--mailboxes", put(vmail / "a.eml", named("a")).parent, status=2
    )
    assert "need --mailboxes" in command(site, "retrain", "--dry-run", status=2)
