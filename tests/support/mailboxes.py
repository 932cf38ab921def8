"""Users' Maildirs, for a site that retrains from them."""

from hashlib import sha1

from tests.support.dovecot import bare_config
from tests.support.ledgers import put


def with_mailboxes(site):
    """Returns the folder of the domain example.org."""
    (domain := site.folder / "vmail/example.org").mkdir(parents=True)
    config = bare_config(site.folder / "dovecot.conf")
    site.configure(training={"mailboxes": [str(domain.parent)], "dovecot_config": config, "min_age": "off"})
    return domain


def file_mail(site, user, label, messages):
    """As read mail, in the inbox or in Junk. Returns the files."""
    maildir = site.folder / "vmail/example.org" / user / "Maildir"
    (maildir / "cur").mkdir(parents=True, exist_ok=True)
    folder = maildir / (".Junk/cur" if label == "spam" else "cur")
    return [put(folder / f"{sha1(message).hexdigest()}:2,S", message) for message in messages]
