"""Who may use which route. Imports no framework, so that `spamicity serve` can check the settings first."""

import hmac
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.settings.address import TcpAddress
from spamicity.settings.schema import Settings

PAGE_PREFIX = "/page/"
_PUBLIC = ("/", "/healthz")
_PRIVATE_PREFIXES = tuple(
    f"/v1/{name}"
    for name in (
        "learn",
        "forget",
        "report",
        "undo",
        "log",
        "kept",
        "delivered",
        "recall",
        "ledger",
        "lists",
        "compare",
    )
)  # "log" stands for "logins" too
_PROXY_HEADERS = (b"forwarded", b"x-forwarded-for", b"x-forwarded-host", b"x-real-ip")
_HOST = re.compile(rb"(?:\[([0-9a-f:.]+)\]|([a-z0-9.]+))(?::\d*)?")
_TOKEN = re.compile(rb"[!-~]{1,1024}")

Headers = Mapping[bytes, bytes]  # names in lower case


class Refusal(SpamicityError):
    """A request that is answered with this status and this cause."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def read_token(settings: Settings) -> str | None:
    """Raises SpamicityError for a bad token file, and for a service that would be open to the network without one."""
    if settings.http.token_file is not None:
        return _token_in(settings.http.token_file)
    if is_exposed(settings):
        advice = "set http.token_file, or listen on 127.0.0.1"
        raise SpamicityError(f"http.listen is {settings.http.listen}, beyond loopback, and there is no token; {advice}")
    return None


def is_exposed(settings: Settings) -> bool:
    return isinstance(settings.http.listen, TcpAddress) and not settings.http.listen.loopback


def check_access(path: str, headers: Headers, token: str | None, exposed: bool) -> None:
    """Raises Refusal unless the request may go on."""
    if path in _PUBLIC or path.startswith(PAGE_PREFIX):
        return
    if _from_another_site(headers):
        raise Refusal(403, "requests from other sites' pages are refused")
    if path.startswith(_PRIVATE_PREFIXES):
        why = "this route needs the token"
    elif exposed:
        why = "beyond loopback, every route needs the token"
    elif not _is_direct(headers):
        why = "through a proxy, or under a name other than localhost, every route needs the token"
    else:
        return
    if token is None:
        raise Refusal(403, f"{why}, and none is set; set http.token_file")
    scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
    if scheme.lower() != b"bearer":
        raise Refusal(401, f"{why}; send Authorization: Bearer TOKEN")
    if not hmac.compare_digest(given.strip(), token.encode()):
        raise Refusal(401, "the token is wrong; send the one in http.token_file")


def _from_another_site(headers: Headers) -> bool:
    """Browsers set these headers and a page cannot change them. Other clients send neither."""
    if (site := headers.get(b"sec-fetch-site")) and site not in (b"same-origin", b"none"):
        return True
    origin = headers.get(b"origin")
    if origin is None or site == b"same-origin":  # behind a proxy, Host may differ from what the browser asked for
        return False
    return origin.partition(b"://")[2].lower() != headers.get(b"host", b"?").lower()


def _is_direct(headers: Headers) -> bool:
    """A site that points its own name at 127.0.0.1 is its own origin, and gives itself away only by Host."""
    return headers.keys().isdisjoint(_PROXY_HEADERS) and _names_loopback(headers.get(b"host", b"localhost"))


@lru_cache(maxsize=16)
def _names_loopback(host: bytes) -> bool:
    name = _HOST.fullmatch(host.lower())
    return name is not None and TcpAddress((name[1] or name[2]).decode(), 0).loopback


def _token_in(path: Path) -> str:
    advice = f"make one with `openssl rand -hex 32 > {path}`, readable by the filter's user only"
    try:
        with path.open("rb") as file:
            token = file.read(4096).removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        raise SpamicityError(f"cannot read http.token_file {path}: {error.strerror}; {advice}") from error
    if not _TOKEN.fullmatch(token):
        fault = "must hold one word of ASCII and nothing else" if token else "is empty"
        raise SpamicityError(f"http.token_file {path} {fault}; {advice}")
    return token.decode()
