"""A private Sendmail on loopback, from Debian's packages as `./run test` unpacks them. It delivers into a folder."""

import email
import os
import re
import shlex
import smtplib
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.parts import need, need_program, need_root
from tests.support.postfix import accepts_connections
from tests.support.site import free_port, wait_for
from tests.support.unprivileged import open_folder

_UNPACKED = Path(__file__).parents[2] / ".venv/debian/sendmail"
_PROGRAM, _MACROS = _UNPACKED / "usr/libexec/sendmail/sendmail", _UNPACKED / "usr/share/sendmail/cf"
_MC = """\
include(`{macros}/m4/cf.m4')dnl
OSTYPE(`unknown')dnl
define(`confDOMAIN_NAME', `mx.example.net')dnl
define(`QUEUE_DIR', `{folder}/queue')dnl
define(`confPID_FILE', `{folder}/pid')dnl
define(`confSERVICE_SWITCH_FILE', `{folder}/service.switch')dnl
define(`confDEF_USER_ID', `nobody')dnl
define(`confDONT_PROBE_INTERFACES', `True')dnl
define(`confDONT_BLAME_SENDMAIL', `AssumeSafeChown, GroupWritableDirPathSafe')dnl
define(`confTO_IDENT', `0')dnl
define(`confQUEUE_LA', `1000')define(`confREFUSE_LA', `1000')dnl
undefine(`ALIAS_FILE')undefine(`STATUS_FILE')undefine(`HELP_FILE')dnl
define(`confFORWARD_PATH', `')dnl
define(`LOCAL_MAILER_PATH', `{folder}/deliver')define(`LOCAL_MAILER_ARGS', `deliver $u')dnl
MODIFY_MAILER_FLAGS(`LOCAL', `-w')dnl
FEATURE(`nocanonify')FEATURE(`accept_unresolvable_domains')FEATURE(`no_default_msa')dnl
DAEMON_OPTIONS(`Name=MTA, Addr=127.0.0.1, Port={port}')dnl
LOCAL_DOMAIN(`example.net')dnl
{snippet}MAILER(`local')dnl
MAILER(`smtp')dnl
"""
# Sendmail waits a minute at start unless the machine's name has a dot.
_WITH_FULL_HOST_NAME = ["unshare", "--uts", "sh", "-c", 'hostname mx.example.net && exec "$@"', "sh"]


class Sendmail:
    def __init__(self, folder, snippet):
        self.folder, self.port, self.config = folder, free_port(), folder / "sendmail.cf"
        for name, mode in (("queue", 0o700), ("mail", 0o777)):
            (folder / name).mkdir()
            (folder / name).chmod(mode)
        (folder / "service.switch").write_text("hosts files\naliases files\n")  # no DNS
        (folder / "deliver").write_text(f"#!/bin/sh\ncd {folder}/mail && cat >.$$ && mv .$$ $$.eml\n")
        (folder / "deliver").chmod(0o755)
        source = _MC.format(macros=_MACROS, folder=folder, port=self.port, snippet=snippet)
        m4 = [need_program("m4"), f"-D_CF_DIR_={_MACROS}/"]
        self.config.write_text(subprocess.run(m4, input=source, capture_output=True, text=True, check=True).stdout)

    def send(self, message, recipients=("user@example.net",)):
        """The reply to the message, or to the first command that was refused."""
        with smtplib.SMTP("127.0.0.1", self.port, local_hostname="client.example.org", timeout=120) as connection:
            connection.ehlo()
            code, text = connection.mail("sender@example.org")
            if code == 250:
                code, text = min(connection.rcpt(recipient) for recipient in recipients)
            if code == 250:
                code, text = connection.data(re.sub(rb"\r?\n", b"\r\n", message))
        return code, text.decode()

    def as_script(self):
        """A `sendmail` command that works on this one's queue."""
        return f'#!/bin/sh\nexec {shlex.join(map(str, [*_WITH_FULL_HOST_NAME, _PROGRAM, "-C", self.config]))} "$@"\n'

    def delivered(self):
        """Waits for the queue to empty, and takes what was delivered since the last call."""
        return list(map(email.message_from_bytes, self.delivered_bytes()))

    def delivered_bytes(self):
        wait_for(lambda: not any(name.startswith("qf") for name in os.listdir(self.folder / "queue")), "the queue", 30)
        messages = []
        for path in (self.folder / "mail").glob("*.eml"):
            messages.append(path.read_bytes())
            path.unlink()
        return messages


@contextmanager
def running_sendmail(snippet):
    """`snippet` goes into sendmail.mc."""
    need_root()
    need(_PROGRAM.exists(), "Sendmail, which ./run test unpacks")
    with open_folder() as folder, (folder / "log").open("w") as log:
        sendmail = Sendmail(folder, snippet)
        process = subprocess.Popen(
            [*_WITH_FULL_HOST_NAME, _PROGRAM, "-C", sendmail.config, "-bD"], stdout=log, stderr=log
        )
        try:
            wait_for(lambda: process.poll() is not None or accepts_connections(sendmail.port), "Sendmail")
            assert process.poll() is None, (folder / "log").read_text()
            yield sendmail
        finally:
            process.terminate()
            process.wait()
