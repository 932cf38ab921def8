"""Finds out from /proc which program listens on an address of this machine, without connecting to it."""

import os
from contextlib import suppress
from pathlib import Path

from spamicity.settings.address import Address, UnixAddress

_LISTENING = "0A"


def program_at(address: Address) -> str:
    """Empty if there is none, or this user may not see it."""
    if not (sockets := {f"socket:[{inode}]" for inode in _inodes(address)}):
        return ""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if sockets & _open_files(process):
                return (process / "comm").read_text(errors="replace").strip()
    return ""


def _inodes(address: Address) -> list[str]:
    if isinstance(address, UnixAddress):
        wanted = os.path.realpath(address.path)
        return [row[6] for row in _table("unix") if row[7:] and os.path.realpath(" ".join(row[7:])) == wanted]
    rows = _table("tcp") + _table("tcp6") if address.loopback else []
    return [row[9] for row in rows if row[3] == _LISTENING and row[1].endswith(f":{address.port:04X}")]


def _table(name: str) -> list[list[str]]:
    try:
        return [line.split() for line in os.fsdecode(Path("/proc/net", name).read_bytes()).split("\n")[1:-1]]
    except OSError:
        return []


def _open_files(process: Path) -> set[str]:
    found = set()
    for descriptor in (process / "fd").iterdir():
        with suppress(OSError):  # closed meanwhile
            found.add(os.readlink(descriptor))
    return found
