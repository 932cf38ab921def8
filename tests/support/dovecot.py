"""A private Dovecot on loopback, with LMTP and IMAP. Any name logs in, and all mail belongs to MAIL_USER."""

import imaplib
import pwd
import re
import smtplib
import subprocess
from contextlib import contextmanager

from spamicity.mailboxes.doveadm import dovecot_version
from tests.support.ledgers import put
from tests.support.parts import need_program
from tests.support.postfix import Postfix, accepts_connections
from tests.support.site import free_port, wait_for
from tests.support.unprivileged import MAIL_USER, WITH_CODE_IN_REACH

_HEAD_OF_2_4 = "dovecot_config_version = 2.4.0\ndovecot_storage_version = 2.4.0\n"
_BY_VERSION = {
    "2.3": """\
mail_location = maildir:~/Maildir
passdb {{
  driver = static
  args = password=test
}}
userdb {{
  driver = static
  args = uid={user.pw_uid} gid={user.pw_gid} home={folder}/home/%n
}}
""",
    "2.4": _HEAD_OF_2_4
    + """\
mail_driver = maildir
mail_path = ~/Maildir
auth_allow_cleartext = yes
passdb static {{
  password = test
}}
userdb static {{
  fields {{
    uid = {user.pw_uid}
    gid = {user.pw_gid}
    home = {folder}/home/%{{user | username}}
  }}
}}
""",
}
_LISTING = {
    "2.3": "userdb {{\n  driver = passwd-file\n  args = {}\n}}\n",
    "2.4": "userdb passwd-file {{\n  passwd_file_path = {}\n}}\n",
}
_CONFIG = """\
base_dir = {folder}/run
state_dir = {folder}/run
log_path = {folder}/log
listen = 127.0.0.1
protocols = imap lmtp
ssl = no
hostname = mx.example.net
postmaster_address = postmaster@example.net
mail_fsync = never
namespace inbox {{
  inbox = yes
}}
service imap-login {{
  inet_listener imap {{
    port = {imap_port}
  }}
}}
service lmtp {{
  inet_listener lmtp {{
    port = {lmtp_port}
  }}
}}
!include conf.d/*.conf
"""


def bare_config(path, text=""):
    """Settings of the installed version that start no server, to keep the machine's own out of a test."""
    head = _HEAD_OF_2_4 if dovecot_version() == "2.4" else ""
    return str(put(path, f"{head}ssl = no\n{text}".encode()))


class Dovecot:
    """`folder` stands for /etc/dovecot, and already holds conf.d."""

    def __init__(self, folder):
        self.folder, self.config = folder, folder / "dovecot.conf"
        self.imap_port, self.lmtp_port = free_port(), free_port()
        (folder / "home").mkdir(exist_ok=True)
        (folder / "home").chmod(0o777)
        need_program("dovecot")
        config = _BY_VERSION[dovecot_version()] + _CONFIG
        self.config.write_text(config.format(**vars(self), user=pwd.getpwnam(MAIL_USER)))

    def list_users(self, names):
        """Before the start: a database that can list its users, in the place of the static one."""
        user = pwd.getpwnam(MAIL_USER)
        lines = (f"{name}@example.net::{user.pw_uid}:{user.pw_gid}::{self.folder}/home/{name}\n" for name in names)
        users = put(self.folder / "users", "".join(lines).encode())
        database = _LISTING[dovecot_version()].format(users)
        self.config.write_text(re.sub(r"(?ms)^userdb .*?^}\n", database, self.config.read_text()))

    def postfix_in_front(self, milter_port):
        return Postfix(f"inet:127.0.0.1:{milter_port}", default_transport=f"lmtp:inet:127.0.0.1:{self.lmtp_port}")

    def deliver(self, users, message):
        """To one user, or to several at once."""
        recipients = [f"{user}@example.net" for user in ([users] if isinstance(users, str) else users)]
        with smtplib.LMTP("127.0.0.1", self.lmtp_port, local_hostname="mx.example.net", timeout=60) as connection:
            connection.sendmail("sender@example.org", recipients, message)
            assert all(connection.getreply()[0] == 250 for _ in recipients[1:])

    @contextmanager
    def imap(self, user):
        with imaplib.IMAP4("127.0.0.1", self.imap_port, timeout=60) as connection:
            connection.login(f"{user}@example.net", "test")
            yield connection

    def count(self, user, mailbox):
        with self.imap(user) as connection:
            return int(connection.select(mailbox)[1][0])

    def append(self, user, mailbox, message, flags="\\Seen", received=None):
        with self.imap(user) as connection:
            connection.create(f'"{mailbox}"')
            assert connection.append(f'"{mailbox}"', flags and f"({flags})", received, message)[0] == "OK"

    def move(self, user, source, target):
        """Every message of the mailbox."""
        with self.imap(user) as connection:
            connection.create(f'"{target}"')
            connection.select(source)
            assert connection.uid("MOVE", "1:*", f'"{target}"')[0] == "OK"

    def flag(self, user, mailbox, flags):
        """Every message of the mailbox."""
        with self.imap(user) as connection:
            connection.select(f'"{mailbox}"')
            assert connection.store("1:*", "+FLAGS", f"({flags})")[0] == "OK"

    def contents(self, user, mailbox="INBOX"):
        """Each message's text, flags and date of arrival, in the order of the texts."""
        with self.imap(user) as connection:
            status, (count,) = connection.select(f'"{mailbox}"', readonly=True)
            if status != "OK" or not int(count):
                return []
            parts = [part for part in connection.fetch("1:*", "(FLAGS INTERNALDATE BODY.PEEK[])")[1] if part != b")"]
        return sorted(
            (text, sorted(set(imaplib.ParseFlags(head)) - {b"\\Recent"}), imaplib.Internaldate2tuple(head))
            for head, text in parts
        )

    def log(self):
        return (self.folder / "log").read_text()


@contextmanager
def running_dovecot(folder, users=()):
    """With `users`, it knows only those."""
    dovecot = Dovecot(folder)
    if users:
        dovecot.list_users(users)
    process = subprocess.Popen([*WITH_CODE_IN_REACH, need_program("dovecot"), "-F", "-c", dovecot.config])
    try:
        ports = (dovecot.lmtp_port, dovecot.imap_port)
        wait_for(lambda: process.poll() is not None or all(map(accepts_connections, ports)), "Dovecot")
        assert process.poll() is None
        yield dovecot
    finally:
        process.terminate()
        process.wait()
