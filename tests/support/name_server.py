"""Name servers on loopback: Debian's dnsmasq, which asks nobody else, and one that passes its answers on late."""

import re
import socket
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import dns.exception
import dns.message
import dns.query

from tests.support.parts import need_program
from tests.support.site import free_port, wait_for

# With --no-daemon, one idle TCP client would hold up all the others.
_OPTIONS = """
    --keep-in-foreground --no-resolv --no-hosts --bind-interfaces --listen-address=127.0.0.1 --pid-file=
    --log-queries --log-facility=-
"""


def txt(name, text):
    return f"txt-record={name}," + ",".join(f'"{text[at : at + 250]}"' for at in range(0, len(text), 250))


def address(name, *addresses):
    """With no reverse name."""
    return "\n".join(f"address=/{name}/{each}" for each in addresses)


def host(name, *addresses):
    """With the reverse names."""
    return "\n".join(f"host-record={name},{each}" for each in addresses)


class NameServer:
    """`records` are lines of dnsmasq.conf. Any other name does not exist, or has the address `otherwise`."""

    def __init__(self, *records, otherwise="", ttl=300):
        self._program, self.port = need_program("dnsmasq"), free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._lines = [f"port={self.port}", f"local-ttl={ttl}", "local=/#/", *records]
        self._lines += [f"address=/#/{otherwise}"] if otherwise else []

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory(prefix="dnsmasq-")
        config, self._log = Path(self._folder.name, "conf"), Path(self._folder.name, "log")
        config.write_text("\n".join([*self._lines, ""]))
        with self._log.open("wb") as log:
            self._process = subprocess.Popen([self._program, *_OPTIONS.split(), f"--conf-file={config}"], stderr=log)
        wait_for(self._answers, "dnsmasq")
        return self

    def __exit__(self, *error):
        self._process.terminate()
        self._process.wait()
        self._folder.cleanup()

    def questions(self):
        """All so far, as type and name."""
        return [each for each in re.findall(r"query\[(\w+)\] (\S+)", self._log.read_text()) if each[1] != "ready.test"]

    def _answers(self):
        assert self._process.poll() is None, self._log.read_text()
        with suppress(OSError, dns.exception.Timeout):
            return dns.query.udp(dns.message.make_query("ready.test", "A"), "127.0.0.1", 0.2, self.port) is not None


class HeldNameServer:
    """Stands before another, and holds every answer until `release` is set. Until then it is as good as dead."""

    def __init__(self, behind):
        self._behind, self.release, self.asked = behind, threading.Event(), set()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.05)
        self.address = f"127.0.0.1:{self._socket.getsockname()[1]}"
        self._thread, self._stopped = threading.Thread(target=self._serve), False

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stopped = True
        self._thread.join()
        self._socket.close()

    def _serve(self):
        held = []
        while not self._stopped:
            with suppress(OSError):
                packet, client = self._socket.recvfrom(4096)
                held.append((question := dns.message.from_wire(packet), client))
                self.asked.add(question.question[0].name.to_text(omit_final_dot=True))
            while held and self.release.is_set():
                question, client = held.pop()
                self._socket.sendto(dns.query.udp(question, "127.0.0.1", 30, self._behind.port).to_wire(), client)
