"""docs/other-milters.md, followed with the real OpenDKIM and ClamAV. ClamAV knows one signature, made here."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from email.message import EmailMessage
from pathlib import Path

import pytest

from tests.support.doctor import doctor
from tests.support.letters import letter
from tests.support.parts import need, need_program, need_root
from tests.support.postfix import Postfix, accepts_connections
from tests.support.site import Site, free_port, wait_for
from tests.support.unprivileged import open_folder

GUIDE = (Path(__file__).parents[2] / "docs/other-milters.md").read_text()
CLAMAV = Path(sys.prefix, "debian/clamav/usr/sbin")
VIRUS = b"A harmless file, which the tests' own signature calls a virus."
OUTSIDE = "192.0.2.7"


class Daemon:
    def __init__(self, command, is_ready):
        self._command, self._is_ready = command, is_ready

    def __enter__(self):
        self._process = subprocess.Popen(self._command)
        wait_for(lambda: self._process.poll() is not None or self._is_ready(), self._command[0])
        assert self._process.poll() is None
        return self

    def __exit__(self, *error):
        self._process.kill()  # a milter takes five seconds to notice any gentler signal
        self._process.wait()

    @contextmanager
    def down(self):
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()


class Host:
    """What the guide sets up, with its paths under one folder and its ports on free ones."""

    def __init__(self, folder, site, stack):
        self.folder, self.site, self.submission = folder, site, free_port()
        self._ports = {"7357": free_port(), "8891": site.milter_port, "8893": free_port()}
        self._guide = re.sub(r"(?<=[\s:])/(etc|var|run)/", rf"{folder}/\1/", GUIDE)
        self._guide = re.sub("7357|8891|8893", lambda port: str(self._ports[port[0]]), self._guide)
        for name in ("etc/dkimkeys", "etc/clamav", "var/lib/rspamd/dkim", "var/run/clamav", "run/opendkim", "database"):
            (folder / name).mkdir(parents=True)
        self.opendkim = stack.enter_context(self._opendkim())
        self.clamd = stack.enter_context(self._clamd())
        self.clamav_milter = stack.enter_context(self._clamav_milter())
        self.postfix = stack.enter_context(self.new_postfix(self.submission))

    def block(self, path):
        return re.search(rf"# {self.folder}{path}\n(.*?)```", self._guide, re.DOTALL)[1]

    def _write(self, path, more=""):
        written = Path(f"{self.folder}{path}")
        written.write_text(self.block(path).replace(" clamav\n", " nobody\n") + more)  # its packages are only unpacked
        return written

    def _opendkim(self):
        folder = self.folder
        # Whatever its command, rspamadm opens a socket to the machine's name server.
        keygen = ["unshare", "--net", need_program("rspamadm"), "dkim_keygen", "-b", "2048", "-s", "dkim", "-k"]
        need_program("opendkim-genkey")
        old = subprocess.check_output([*keygen, folder / "var/lib/rspamd/dkim/example.net.dkim.key"], text=True)
        commands = [line for line in re.findall(r"(?m)^sudo (.*)", self._guide) if not line.startswith("apt-get")]
        subprocess.run(["sh", "-ec", "\n".join(["PATH=$PATH:/usr/sbin", *commands])], check=True)
        records = {"dkim._domainkey.example.net": old}
        records["mail._domainkey.example.com"] = (folder / "etc/dkimkeys/mail.txt").read_text()
        lines = (name + " " + "".join(re.findall('"(.*?)"', record)) + "\n" for name, record in records.items())
        (folder / "published").write_text("".join(lines))
        shutil.chown(folder / "run/opendkim", "opendkim")
        self._write("/etc/dkimkeys/keys"), self._write("/etc/dkimkeys/domains")
        command = [need_program("opendkim"), "-f", "-x", self._write("/etc/opendkim.conf", "Nameservers 127.0.0.1\n")]
        return Daemon(command, lambda: accepts_connections(self._ports["8893"]))

    def _clamd(self):
        config, socket = self.folder / "clamd.conf", self.folder / "var/run/clamav/clamd.ctl"
        (self.folder / "database/own.ndb").write_text(f"Harmless.Test:0:*:{VIRUS.hex()}\n")
        config.write_text(f"Foreground yes\nDatabaseDirectory {self.folder}/database\nLocalSocket {socket}\n")
        shutil.chown(socket.parent, "nobody")
        return Daemon([CLAMAV / "clamd", "-c", config], socket.exists)

    def _clamav_milter(self):
        config = self._write("/etc/clamav/clamav-milter.conf", "Foreground yes\n")
        return Daemon([CLAMAV / "clamav-milter", "-c", config], lambda: accepts_connections(self._ports["7357"]))

    def new_postfix(self, submission, **more):
        main_cf = dict(re.findall(r"(?m)^(\w+) = (.*(?:\n .*)*)", self.block("/etc/postfix/main.cf")))
        postfix = Postfix(smtpd_authorized_xclient_hosts="127.0.0.1", relay_domains="example.net", **main_cf | more)
        master_cf = postfix.config_dir / "master.cf"
        service = f"127.0.0.1:{submission} inet n - n - - smtpd\n{self.block('/etc/postfix/master.cf')}"
        master_cf.write_text(master_cf.read_text() + service)
        os.utime(master_cf, (0, 0))
        return postfix

    def receive(self, message):
        return self.send(self.postfix, self.postfix.port, message)

    def submit(self, message):
        return self.send(self.postfix, self.submission, message, "LOGIN=ann@example.net")

    def send(self, postfix, port, message, login=""):
        with postfix.connect(port) as connection:
            assert connection.docmd("XCLIENT", f"ADDR={OUTSIDE} {login}")[0] == 220
            return postfix.send(message, connection=connection)

    def sendmail(self, message):
        command = [need_program("sendmail"), "-C", self.postfix.config_dir, "user@example.net"]
        subprocess.run(command, input=message.replace(b"\r\n", b"\n"), check=True)

    def next_mail(self):
        (message,) = wait_for(lambda: not self.postfix.queued("maildrop") and self.postfix.delivered_bytes(), "a mail")
        return message

    def signer_of(self, message):
        """The domain whose signature a second OpenDKIM verifies."""
        config, path = self.folder / "verify.conf", self.folder / "delivered.eml"
        config.write_text(f"Mode v\nNameservers 127.0.0.1\nTestPublicKeys {self.folder}/published\n")
        path.write_bytes(message.replace(b"\n", b"\r\n"))
        said = subprocess.check_output([need_program("opendkim"), "-x", config, "-t", path], text=True)
        found = re.search(r"verification \(s=\w+, d=([\w.]+), \d+-bit key[^)]*\) succeeded", said)
        return found and found[1]


@pytest.fixture(scope="module")
def host(trained_state):
    need_root()
    need((CLAMAV / "clamd").exists(), "ClamAV, which ./run test unpacks")
    with ExitStack() as stack:
        folder = stack.enter_context(open_folder("/run"))  # OpenDKIM refuses a key under /tmp
        site = stack.enter_context(
            Site(folder / "site", engine={"device": "none"}, milter={"scan_authenticated": True})
        )
        shutil.copytree(trained_state, site.state_dir)
        site.configure(policy={"subject_prefix": "[SPAM]"})
        yield Host(folder, site.start("engine").start("milter"), stack)


def from_us(label, domain="example.net", headers=()):
    return letter(label, headers=headers).replace(b"sender0@example.org", f"ann@{domain}".encode())


def infected():
    message = EmailMessage()
    message["From"], message["Subject"] = "ann@example.net", "The file"
    message.set_content("Here it is.")
    message.add_attachment(VIRUS, "application", "octet-stream", filename="file.bin")
    return message.as_bytes()


@pytest.mark.parametrize(
    ("author", "signer"), [("example.net",) * 2, ("lists.example.net", "example.net"), ("example.com",) * 2]
)
def test_a_users_mail_is_signed_with_rspamds_key_or_a_new_one(host, author, signer):
    assert host.submit(from_us("ham", author))[0] == 250
    message = host.next_mail()
    assert host.signer_of(message) == signer and b"\nX-Spamicity: " in message
    assert not host.signer_of(message.replace(b"\nSubject: ", b"\nSubject: changed "))


def test_the_signature_holds_after_the_filter_has_changed_the_mail(host):
    assert host.submit(from_us("spam", headers=["X-Spam-Status: No"]))[0] == 250
    message = host.next_mail()
    assert b"\nSubject: [SPAM] " in message and b"X-Spam-Status: No" not in message
    assert host.signer_of(message) == "example.net"


def test_local_mail_is_signed_and_an_outsiders_is_not(host):
    host.sendmail(from_us("ham"))
    assert host.signer_of(host.next_mail()) == "example.net"
    assert host.receive(from_us("spam"))[0] == 250
    message = host.next_mail()
    assert b"DKIM-Signature" not in message and b"\nX-Spam-Flag: YES" in message


def test_a_virus_is_refused_before_the_filter_scores_it(host):
    scored = host.site.log().count("verdict=")
    for send in (host.receive, host.submit):
        assert send(infected()) == (550, "5.7.1 Message refused as a virus: Harmless.Test.UNOFFICIAL")
    assert host.site.log().count("verdict=") == scored and not host.postfix.delivered()


def test_doctor_finds_nothing_wrong_with_the_three(host):
    lines = doctor(host.site, "--postfix-config", host.postfix.config_dir, status=0)
    assert [line.grade for line in lines if line.part in ("postfix", "filters")] == ["ok", "ok"]


def test_the_two_mistakes_that_the_guide_warns_of(host):
    scanner, ours, signer = re.findall(r"\{.*?\}", host.block("/etc/postfix/main.cf"))[:3]
    port = free_port()
    with host.new_postfix(port, smtpd_milters=f"{scanner}, {signer}, {ours}") as postfix:
        assert host.send(postfix, postfix.port, from_us("spam"), "LOGIN=ann")[0] == 250
        (message,) = postfix.delivered_bytes()
        assert b"DKIM-Signature" in message and not host.signer_of(message)
    with host.new_postfix(
        port := free_port(), milter_mail_macros="i {mail_addr} {client_addr} {auth_authen}"
    ) as postfix:
        assert host.send(postfix, port, from_us("ham"), "LOGIN=ann")[0] == 250
        assert b"DKIM-Signature" not in postfix.delivered_bytes()[0]


def test_while_opendkim_is_down_only_our_own_mail_waits(host):
    with host.opendkim.down():
        assert host.submit(from_us("ham"))[0] == 451
        assert host.receive(letter("spam"))[0] == 250 and b"\nX-Spam-Flag: YES" in host.next_mail()
        host.sendmail(from_us("ham"))
        wait_for(lambda: re.search(r"cleanup.* milter-reject: .* 4\.7\.1", host.postfix.log()), "Postfix to defer it")
        assert host.postfix.queued("maildrop") == 1
    host.sendmail(from_us("ham"))  # which makes Postfix look at the first again, as it would within a minute
    wait_for(lambda: not host.postfix.queued("maildrop"), "both mails")
    assert list(map(host.signer_of, host.postfix.delivered_bytes())) == ["example.net"] * 2


def test_while_the_filter_is_down_mail_is_still_scanned_and_signed(host):
    host.site.stop("milter")
    assert host.receive(infected())[0] == 550
    assert host.receive(letter("spam"))[0] == 250 and b"X-Spam" not in host.next_mail()
    assert host.submit(from_us("ham"))[0] == 250 and host.signer_of(host.next_mail()) == "example.net"
    host.site.start("milter")


@pytest.mark.parametrize("part", ["clamav_milter", "clamd"])  # clamd last: the milter is slow to notice its return
def test_while_clamav_is_down_mail_is_deferred(host, part):
    with getattr(host, part).down():
        assert (host.receive(letter("ham"))[0], host.submit(from_us("ham"))[0]) == (451, 451)
        host.sendmail(from_us("ham"))
        assert host.signer_of(host.next_mail()) == "example.net"
