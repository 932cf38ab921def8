"""A private Postfix on loopback, which relays all that it accepts to an smtp-sink that keeps it."""

import os
import pwd
import shutil
import smtplib
import socket
import subprocess
import tempfile
from email.parser import BytesHeaderParser
from pathlib import Path

from tests.support.parts import need_program, need_root
from tests.support.site import free_port, wait_for

PASSWORD = "test"

# Postfix lets only root name other settings, so ours cover the machine's, in a mount namespace.
_AS_THE_MACHINES_OWN = ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" /etc/postfix && exec "$@"']
_SERVICES = """\
127.0.0.1:{port} inet n - {chroot} - - smtpd
pickup unix n - n 60 1 pickup
cleanup unix n - {chroot} - 0 cleanup
qmgr unix n - n 300 1 qmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
flush unix n - n 1000? 0 flush
proxymap unix - - n - - proxymap
smtp unix - - n - - smtp
relay unix - - n - - smtp
lmtp unix - - n - - lmtp
showq unix n - n - - showq
error unix - - n - - error
retry unix - - n - - error
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
postlog unix-dgram n - n - 1 postlogd
"""


def accepts_connections(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _parsed(message):
    """The parser would go through a huge body line by line."""
    head, gap, body = message.partition(b"\n\n") if len(message) > 1 << 20 else (message, b"", b"")
    parsed = BytesHeaderParser().parsebytes(head + gap)
    if gap:
        parsed.set_payload(body)
    return parsed


class Postfix:
    """Keyword arguments are lines of main.cf. The folders exist once it is made; it runs inside `with`."""

    def __init__(self, milter="", chroot=False, **main_cf):
        need_root()
        self._postfix, self._sink_program = need_program("postfix"), need_program("smtp-sink")
        self.folder = Path(tempfile.mkdtemp(prefix="postfix-"))  # pytest's own folders are closed to other users
        self.folder.chmod(0o755)
        self.config_dir, self.queue_dir, self._sink_dir = (self.folder / name for name in ("etc", "queue", "sink"))
        for folder in (self.config_dir, self.queue_dir, self._sink_dir):
            folder.mkdir()
        shutil.chown(self._sink_dir, "postfix")
        self.port, self._sink_port = free_port(), free_port()
        settings = {
            "compatibility_level": "3.6",
            "queue_directory": self.queue_dir,
            "data_directory": self.folder / "data",
            "maillog_file": self.folder / "maillog",
            "maillog_file_prefixes": self.folder,
            "myhostname": "mx.example.net",
            "inet_interfaces": "127.0.0.1",
            "inet_protocols": "ipv4",
            "mydestination": "",
            "mynetworks": "127.0.0.0/8",
            "alias_maps": "",
            "relayhost": f"[127.0.0.1]:{self._sink_port}",
            "smtp_dns_support_level": "disabled",
            "smtpd_peername_lookup": "no",
            "local_header_rewrite_clients": "",
            "in_flow_delay": "0",
            "message_size_limit": "100000000",
            "mailbox_size_limit": "0",
            "smtpd_milters": milter,
            "milter_default_action": "tempfail",
            **main_cf,
        }
        (self.config_dir / "main.cf").write_text("".join(f"{name} = {value}\n" for name, value in settings.items()))
        (self.config_dir / "master.cf").write_text(_SERVICES.format(port=self.port, chroot="y" if chroot else "n"))
        for path in self.config_dir.iterdir():
            os.utime(path, (0, 0))  # Postfix waits for a file that has only just been written

    def __enter__(self):
        sink = [self._sink_program, "-u", "postfix", "-d", f"{self._sink_dir}/", f"127.0.0.1:{self._sink_port}", "256"]
        self._sink = subprocess.Popen(sink)
        try:
            started = subprocess.run([self._postfix, "-c", self.config_dir, "start"], capture_output=True, text=True)
            assert started.returncode == 0, started.stderr + self.log()
            wait_for(lambda: accepts_connections(self.port) and accepts_connections(self._sink_port), "Postfix")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        subprocess.run([self._postfix, "-c", self.config_dir, "abort"], capture_output=True)
        self._sink.terminate()
        self._sink.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def connect(self, port=None, client=None, login=None):
        """A `client` address needs smtpd_authorized_xclient_hosts, and a `login` the settings of support.sasl."""
        connection = smtplib.SMTP("127.0.0.1", port or self.port, local_hostname="client.example.org", timeout=120)
        connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if client:
            connection.ehlo()
            address = f"IPV6:{client}" if ":" in client else client
            assert connection.docmd("XCLIENT", f"ADDR={address}")[0] == 220
            connection.ehlo()
        if login:
            connection.login(login, PASSWORD)
        return connection

    def send(self, message, sender="sender@example.org", recipients=("user@example.net",), connection=None, **who):
        """The last SMTP reply, as code and text. `who` is as for `connect`."""
        if connection is None:
            with self.connect(**who) as fresh:
                return self.send(message, sender, recipients, fresh)
        code, text = connection.ehlo() if connection.ehlo_resp is None else (250, b"")
        if code == 250:
            code, text = connection.mail(sender)
        if code == 250:
            code, text = min(connection.rcpt(recipient) for recipient in recipients)
        if code != 250:
            connection.rset()
            return code, text.decode()
        try:
            code, text = connection.data(message.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
        except smtplib.SMTPDataError as error:
            code, text = error.smtp_code, error.smtp_error
        return code, text.decode()

    def submit(self, message, recipients=("user@example.net",), sender=None, user="root"):
        """Through the sendmail command, as a program of this machine does. Returns once the mail has been picked up."""
        account = pwd.getpwnam(user)
        become = ["setpriv", f"--reuid={account.pw_uid}", f"--regid={account.pw_gid}", "--clear-groups"]
        sendmail = [need_program("sendmail"), "-i", *(["-f", sender] if sender else []), *recipients]
        subprocess.run([*_AS_THE_MACHINES_OWN, self.config_dir, *become, *sendmail], input=message, check=True, cwd="/")
        wait_for(lambda: not self.queued("maildrop"), "the pickup")

    def delivered(self):
        """Waits for the queue to empty, and takes what the sink got since the last call. X-Mail-Args has the sender."""
        return list(map(_parsed, self.delivered_bytes()))

    def delivered_bytes(self):
        wait_for(
            lambda: not self.queued("incoming") + self.queued("active") + self.queued("incoming"), "the queue", 120
        )
        paths = sorted(self._sink_dir.iterdir(), key=lambda path: path.stat().st_mtime_ns)
        messages = [path.read_bytes() for path in paths]
        for path in paths:
            path.unlink()
        return messages

    def queued(self, queue):
        return sum(len(files) for _, _, files in os.walk(self.queue_dir / queue))

    def log(self):
        path = self.folder / "maillog"
        return path.read_text(errors="replace") if path.exists() else ""
