"""A private Dovecot on loopback, with LMTP and IMAP. Any name logs in, and all mail belongs to MAIL_USER."""

import imaplib
import pwd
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

    def postfix_in_front(self, milter_port):
        return Postfix(f"inet:127.0.0.1:{milter_port}", default_transport=f"lmtp:inet:127.0.0.1:{self.lmtp_port}")

    def deliver(self, user, message):
        with smtplib.LMTP("127.0.0.1", self.lmtp_port, local_hostname="mx.example.net", timeout=60) as connection:
            connection.sendmail("sender@example.org", [f"{user}@example.net"], message)

    @contextmanager
    def imap(self, user):
        with imaplib.IMAP4("127.0.0.1", self.imap_port, timeout=60) as connection:
            connection.login(f"{user}@example.net", "test")
            yield connection

    def count(self, user, mailbox):
        with self.imap(user) as connection:
            return int(connection.select(mailbox)[1][0])

    def append(self, user, mailbox, message, flags="\\Seen"):
        with self.imap(user) as connection:
            connection.create(f'"{mailbox}"')
            assert connection.append(f'"{mailbox}"', flags and f"({flags})", None, message)[0] == "OK"

    def move(self, user, source, target):
        """Every message of the mailbox."""
        with self.imap(user) as connection:
            connection.create(f'"{target}"')
            connection.select(source)
            assert connection.uid("MOVE", "1:*", f'"{target}"')[0] == "OK"

    def log(self):
        return (self.folder / "log").read_text()


@contextmanager
def running_dovecot(folder):
    dovecot = Dovecot(folder)
    process = subprocess.Popen([*WITH_CODE_IN_REACH, need_program("dovecot"), "-F", "-c", dovecot.config])
    try:
        ports = (dovecot.lmtp_port, dovecot.imap_port)
        wait_for(lambda: process.poll() is not None or all(map(accepts_connections, ports)), "Dovecot")
        assert process.poll() is None
        yield dovecot
    finally:
        process.terminate()
        process.wait()
