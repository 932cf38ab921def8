"""Machines in network namespaces of their own, each with a cable to the database's and no other way out."""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.hosts import Host
from tests.support.parts import need_program, need_root
from tests.support.site import wait_for

DATABASE_ADDRESS = "10.99.0.1"
_WRONG_CLOCK = """
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    int status = syscall(SYS_clock_gettime, clock, now);
    if (!status && clock == CLOCK_REALTIME) now->tv_sec += HOURS * 3600;
    return status;
}
"""


class Machine:
    def __init__(self):
        need_root()
        self._ip = need_program("ip")
        self._holder = subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE)
        self.pid = self._holder.pid
        wait_for(lambda: os.readlink(f"/proc/{self.pid}/ns/net") != os.readlink("/proc/self/ns/net"), "a namespace")
        self.within = ["nsenter", f"--net=/proc/{self.pid}/ns/net"]
        self.ip("link set lo up")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._holder.communicate()

    def ip(self, *commands):
        subprocess.run([*self.within, self._ip, "-batch", "-"], input="\n".join(commands).encode(), check=True)


class HostOnMachine(Host):
    """Its milter listens on a Unix socket, which the test can reach from outside."""

    def __init__(self, parent, name, url, hub, number, hours_ahead=0, **sections):
        super().__init__(parent, name, url, **sections)
        self._hub, self._address, self._machine, cable = hub, f"10.99.0.{number + 1}", Machine(), f"cable{number}"
        self._sockets = tempfile.TemporaryDirectory()
        self.milter = Path(self._sockets.name, "milter")
        self.configure(milter={"listen": f"unix:{self.milter}", "driver": "direct"}, engine={"device": "none"})
        hub.ip(
            f"link add name {cable} type veth peer name eth0 netns {self._machine.pid}",
            f"address add {DATABASE_ADDRESS} peer {self._address} dev {cable}",
            f"link set {cable} up",
        )
        self._machine.ip(f"address add {self._address} peer {DATABASE_ADDRESS} dev eth0", "link set eth0 up")
        if hours_ahead:
            self.environment["LD_PRELOAD"] = str(_wrong_clock(self.folder, hours_ahead))

    def __exit__(self, *error):
        super().__exit__(*error)
        self._machine.__exit__()
        self._sockets.cleanup()

    def command(self, *words):
        return [*self._machine.within, *super().command(*words)]

    @contextmanager
    def cut_off(self):
        """What the database sends to it is dropped without a word."""
        self._hub.ip(f"rule add to {self._address} blackhole")
        try:
            yield
        finally:
            self._hub.ip(f"rule delete to {self._address} blackhole")

    def _notice_address(self):
        return f"{self._sockets.name}/{os.urandom(4).hex()}"


def _wrong_clock(folder, hours):
    """A library that shifts the date and nothing else. No namespace can, and libfaketime breaks Python's sleep."""
    library = folder / "wrong_clock.so"
    command = [need_program("gcc"), "-shared", "-fPIC", f"-DHOURS={hours}", "-o", library, "-x", "c", "-"]
    subprocess.run(command, input=_WRONG_CLOCK.encode(), check=True)
    return library
