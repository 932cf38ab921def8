"""Where a daemon listens, in Postfix's spelling or Sendmail's."""

import re
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

_FORMS = "inet:127.0.0.1:8891, inet:8891@127.0.0.1 or unix:/path/to/socket"


@dataclass(frozen=True)
class TcpAddress:
    host: str
    port: int

    @property
    def loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def host_and_port(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"inet:{self.host_and_port}"


@dataclass(frozen=True)
class UnixAddress:
    path: Path

    def __str__(self) -> str:
        return f"unix:{self.path}"


Address = TcpAddress | UnixAddress


def parse_address(text: str) -> Address:
    """An address with no host means loopback, never every interface."""
    scheme, _, rest = text.partition(":")
    if scheme in ("unix", "local") and rest:
        return UnixAddress(Path(rest))
    if text.startswith("/"):
        return UnixAddress(Path(text))
    rest = rest if scheme in ("inet", "inet6") else text
    if "@" in rest:
        port, _, host = rest.partition("@")
    else:
        host, _, port = rest.rpartition(":")
    if not port.isdecimal() or not re.fullmatch(r"[\w.-]*|\[[\w:.%]+\]|[\w.]*:[\w.]*:[\w:.]*", host):
        raise ValueError(f"expected an address such as {_FORMS}")
    if not 0 < int(port) < 65536:
        raise ValueError("expected a port from 1 to 65535")
    return TcpAddress(host.strip("[]") or ("::1" if scheme == "inet6" else "127.0.0.1"), int(port))
