"""What a folder is, by its name, and whose."""

import pytest

from spamicity.mailboxes.kinds import folder_names, kind_of
from spamicity.mailboxes.stores import find_folders
from tests.support.letters import letter
from tests.support.messages import mbox


@pytest.mark.parametrize(
    ("on_disk", "kind"),
    [
        ("INBOX", "inbox"),
        (".INBOX.Spam", "junk"),
        (".Junk E-mail", "junk"),
        (".Courrier ind&AOk-sirable", "junk"),
        (".&BCEEPwQwBDw-", "junk"),
        (".&j,dg0TDhMPww6w-", "junk"),
        ("[Gmail].sbd/Spam", "junk"),
        ("Junk.sbd/2023", "junk"),
        ("spam-2024.mbox.gz", "junk"),
        (".Trash.Junk", "trash"),
        (".Gel&APY-schte Elemente", "trash"),
        ("E\u0301le\u0301ments envoye\u0301s", "sent"),
        ("sent-mail-jan-2020", "sent"),
        (".Entw&APw-rfe", "drafts"),
        (".Junk.Not spam", "unclear"),
        ("Spam reports", "unclear"),
        (".Calendar", "other"),
        (".INBOX.Presentations", "archive"),
        (".R&-D", "archive"),
        (".&A-", "archive"),
        ("Archives.sbd/2024", "archive"),
    ],
)
def test_a_folders_kind(on_disk, kind):
    assert kind_of(folder_names(on_disk.split("/"))) == kind


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["example.org/al/Maildir/cur", "example.org/al/Maildir/.Junk/cur"], "al@example.org: INBOX Junk"),
        (["example.org/sent/cur", "example.org/sent/.A.B/cur"], "sent@example.org: A/B INBOX"),
        (["al/mail/cur", "al/mail/Lists/cur", "al/mail/Lists/Junk/cur"], "al: INBOX Lists Lists/Junk"),
        (["al/Maildir/INBOX/cur", "al/Maildir/Junk/cur"], "al: INBOX Junk"),
        (["al/.maildir/cur", "al/src/0001-fix.patch"], "al: INBOX"),
        (["al/mail/Junk", "al/mail/Work/2024"], "al: Junk Work/2024"),
        (["al/Inbox", "al/Inbox.sbd/Bills", "al/Inbox.msf"], "al: Inbox Inbox/Bills"),
        (["al/Junk.mbox/mbox"], "al: Junk"),
        (["al"], "al: INBOX"),
    ],
)
def test_layouts(tmp_path, paths, expected):
    for path in (tmp_path / "mail" / path for path in paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.mkdir() if path.name == "cur" else path.write_bytes(mbox(letter("ham")))
    folders = list(find_folders(str(tmp_path / "mail"), pytest.fail))
    (user,) = {folder.store.user for folder in folders}
    assert f"{user}: {' '.join(sorted('/'.join(folder.names) for folder in folders))}" == expected
