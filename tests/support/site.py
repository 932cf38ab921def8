"""An installation in a folder of its own, driven through the real command line."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from itertools import cycle, islice
from pathlib import Path

import psutil
import yaml

from tests.support.letters import write_letters

SPAMICITY = [sys.executable, "-m", "spamicity"]
_PORTS_A_PROCESS = 1000


def free_port():
    """One that no other test process is given, and that lies below those that the kernel gives to connections."""
    for port in islice(_own_ports(), _PORTS_A_PROCESS):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("every port of this process is taken")


@cache
def _own_ports():
    """A block of them is claimed by binding a name, which is given up when the process ends."""
    claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    for first in range(12_000, 32_000, _PORTS_A_PROCESS):
        with suppress(OSError):
            claim.bind(f"\0spamicity-test-ports-{first}")
            claim.detach()
            return cycle(range(first, first + _PORTS_A_PROCESS))
    raise OSError("every block of ports is claimed")


def wait_for(condition, what="the condition", seconds=60):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


class Site:
    """Keyword arguments are sections of spamicity.yaml, such as policy={"reject_above": 0.9}."""

    def __init__(self, folder, **sections):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.state_dir = self.folder / "state"
        self.config = self.folder / "spamicity.yaml"
        self.milter_port = free_port()
        self.environment = dict(os.environ)
        self.daemons = {}
        self._settings = {"state_dir": str(self.state_dir), "milter": {"listen": f"inet:127.0.0.1:{self.milter_port}"}}
        self.configure(**sections)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for name in reversed(list(self.daemons)):
            self.stop(name)

    def configure(self, **sections):
        for name, values in sections.items():
            self._settings.setdefault(name, {}).update(values)
        self.config.write_text(yaml.safe_dump(self._settings))

    def command(self, *words):
        return [*SPAMICITY, *map(str, words), "--config", str(self.config)]

    def run(self, *words, stdin=b"", status=0):
        """Returns the finished process, with its output as text."""
        done = subprocess.run(self.command(*words), input=stdin, capture_output=True, env=self.environment)
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def error(self, *words, stdin=b""):
        """The one line with which the command fails."""
        (line,) = self.run(*words, stdin=stdin, status=2).stderr.splitlines()
        return line

    def json(self, *words, stdin=b""):
        return [json.loads(line) for line in self.run(*words, "--json", stdin=stdin).stdout.splitlines()]

    def check(self, message):
        return self.json("check", "-", stdin=message)[0]

    def status(self):
        return self.json("status")[0]

    def train(self, *options, seeds=range(100, 200)):
        ham, spam = (write_letters(self.folder / label, label, seeds) for label in ("ham", "spam"))
        return self.run("retrain", "--ham", ham, "--spam", spam, *options)

    def start(self, name="serve", seconds=60):
        """Returns once the daemon tells its supervisor that it is ready."""
        address = self._notice_address()
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices, self._log_path(name).open("ab") as log:
            notices.bind(address.replace("@", "\0"))
            notices.setblocking(False)
            environment = {**self.environment, "NOTIFY_SOCKET": address}
            process = subprocess.Popen(self.command(name), stdout=log, stderr=log, env=environment)
            self.daemons[name] = process

            def ready():
                assert process.poll() is None, self.log(name)
                try:
                    return notices.recv(64) == b"READY=1"
                except BlockingIOError:
                    return False

            wait_for(ready, f"spamicity {name}", seconds)
        return self

    def stop(self, name="serve"):
        """Returns the exit status."""
        process = self.daemons.pop(name)
        process.terminate()
        try:
            return process.wait(30)
        finally:
            process.kill()

    def reload(self, **sections):
        """Changes the settings and waits until the daemons have them."""
        daemons = 2 if "serve" in self.daemons else len(self.daemons)
        expected = self.log().count("settings reloaded") + daemons
        self.configure(**sections)
        self.run("reload")
        wait_for(lambda: self.log().count("settings reloaded") >= expected, "the reload")

    def log(self, name="*"):
        return "".join(path.read_text() for path in sorted(self.folder.glob(self._log_path(name).name)))

    def processes(self, command_holds=""):
        """The daemons that this site started, and their descendants."""
        found = []
        for daemon in self.daemons.values():
            top = psutil.Process(daemon.pid)
            for process in (top, *top.children(recursive=True)):
                try:
                    if command_holds in " ".join(process.cmdline()) and process.status() != psutil.STATUS_ZOMBIE:
                        found.append(process)
                except psutil.NoSuchProcess:
                    continue
        return found

    def _notice_address(self):
        return f"@spamicity-test-{os.urandom(8).hex()}"

    def _log_path(self, name):
        return self.folder / f"{name}.daemon.log"
