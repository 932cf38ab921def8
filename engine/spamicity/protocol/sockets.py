"""Opens sockets, with errors that say what is in the way, and finds out whose they are."""

import errno
import grp
import os
import socket
import stat
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.settings.address import Address, TcpAddress, UnixAddress
from spamicity.store.owner import as_owner

BACKLOG = 4096
ANY_HOST = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # and the address by which this machine reaches each
_MAX_PATH_BYTES = 107  # of sockaddr_un
_CREDENTIALS = struct.Struct("iII")  # process, user and group
_LISTEN = "0A"  # a state in /proc/net/tcp


@contextmanager
def listening(address: Address, setting: str, group: str | None = None) -> Iterator[socket.socket]:
    """`setting` names the address in errors. A Unix socket is open to `group`, else to its directory's group."""
    try:
        listener = _bind_tcp(address) if isinstance(address, TcpAddress) else _bind_unix(address.path, group)
    except OSError as error:
        cause = "another process is listening there" if error.errno == errno.EADDRINUSE else error.strerror
        raise SpamicityError(f"cannot listen on {address}: {cause}; fix that or change {setting}") from error
    try:
        with listener:
            listener.listen(BACKLOG)
            yield listener
    finally:
        if isinstance(address, UnixAddress):
            with suppress(OSError):
                address.path.unlink()


def listening_user(address: Address) -> int | None:
    """Who listens there on this machine."""
    with suppress(OSError):
        if isinstance(address, UnixAddress):
            status = address.path.stat()
            return status.st_uid if stat.S_ISSOCK(status.st_mode) else None
        family, resolved = resolve(address)
        words = memoryview(socket.inet_pton(family, resolved[0])).cast("I")
        wanted = "".join(f"{word:08X}" for word in words) + f":{address.port:04X}"
        with open("/proc/self/net/tcp6" if family == socket.AF_INET6 else "/proc/self/net/tcp") as table:
            for row in map(str.split, table):
                if row[1] == wanted and row[3] == _LISTEN:
                    return int(row[7])
    return None


def peer_user(connection: socket.socket) -> int:
    _, user, _ = _CREDENTIALS.unpack(connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size))
    return int(user)


def connect(address: Address, timeout: float) -> socket.socket:
    """To a daemon on this machine that listens there."""
    if isinstance(address, UnixAddress):
        return connect_unix(address.path, timeout)
    return socket.create_connection((ANY_HOST.get(address.host, address.host), address.port), timeout)


def connect_unix(path: Path, timeout: float) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(timeout)
        with _short_name(path) as name:
            connection.connect(name)
    except OSError:
        connection.close()
        raise
    return connection


def resolve(address: TcpAddress) -> tuple[socket.AddressFamily, Any]:
    family, _, _, _, resolved = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
    return family, resolved


def _bind_tcp(address: TcpAddress) -> socket.socket:
    family, resolved = resolve(address)
    listener = socket.socket(family)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    listener.bind(resolved)
    return listener


def _bind_unix(path: Path, group: str | None) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    with making_socket_file(path, group) as name:
        listener.bind(name)
    return listener


@contextmanager
def making_socket_file(path: Path, group: str | None) -> Iterator[str]:
    """Gives the name to bind to, and then opens the new file to the group."""
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, f"the directory {path.parent} does not exist")
    group_id = grp.getgrnam(group).gr_gid if group else path.parent.stat().st_gid
    with as_owner(path.parent, group=group_id):
        _remove_if_stale(path)
        with _short_name(path) as name:
            yield name
        try:
            os.chown(path, -1, group_id, follow_symlinks=False)
        except PermissionError:
            if group:
                raise PermissionError(errno.EPERM, f"this user is not in the group {group}") from None
        path.chmod(0o660)


def _remove_if_stale(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise FileExistsError(errno.EEXIST, "a file that is not a socket is there")
    with suppress(BlockingIOError):  # alive, with a full backlog
        try:
            connect_unix(path, 1).close()
        except ConnectionRefusedError:
            path.unlink()


@contextmanager
def _short_name(path: Path) -> Iterator[str]:
    """A socket's address is short, so a deep directory is reached through a descriptor."""
    if len(os.fsencode(path)) <= _MAX_PATH_BYTES:
        yield str(path)
        return
    directory = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{directory}/{path.name}"
    finally:
        os.close(directory)
