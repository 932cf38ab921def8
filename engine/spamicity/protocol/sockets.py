"""Opens listening sockets, with errors that say what is in the way."""

import errno
import grp
import os
import socket
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.settings.address import Address, TcpAddress, UnixAddress

BACKLOG = 4096
_MAX_PATH_BYTES = 107  # of sockaddr_un


def listen_on(address: Address, setting: str, group: str | None = None) -> socket.socket:
    """`setting` names the address in errors. A Unix socket is open to `group`, else to its directory's group."""
    try:
        listener = _bind_tcp(address) if isinstance(address, TcpAddress) else _bind_unix(address.path, group)
    except OSError as error:
        cause = "another process is listening there" if error.errno == errno.EADDRINUSE else error.strerror
        raise SpamicityError(f"cannot listen on {address}: {cause}; fix that or change {setting}") from error
    listener.listen(BACKLOG)
    return listener


def stop_listening(listener: socket.socket, address: Address) -> None:
    listener.close()
    if isinstance(address, UnixAddress):
        with suppress(OSError):
            address.path.unlink()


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


def _bind_tcp(address: TcpAddress) -> socket.socket:
    family, _, _, _, resolved = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
    listener = socket.socket(family)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    listener.bind(resolved)
    return listener


def _bind_unix(path: Path, group: str | None) -> socket.socket:
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, f"the directory {path.parent} does not exist")
    _remove_if_stale(path)
    listener = socket.socket(socket.AF_UNIX)
    with _short_name(path) as name:
        listener.bind(name)
    directory = path.parent.stat()
    try:
        group_id = grp.getgrnam(group).gr_gid if group else directory.st_gid
        os.chown(path, directory.st_uid if os.geteuid() == 0 else -1, group_id, follow_symlinks=False)
    except PermissionError:
        if group:
            raise PermissionError(errno.EPERM, f"this user is not in the group {group}") from None
    path.chmod(0o660)
    return listener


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
