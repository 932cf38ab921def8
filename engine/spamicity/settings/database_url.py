"""The URL of the site's database. No message about it quotes it, since any part of a mistyped one may be a password.

libpq does quote what it takes for a host, a port, a user or a database. So a URL is refused here if a piece of its
password could land in one of those.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from spamicity.errors import SpamicityError
from spamicity.settings import list_file

EXAMPLE = "postgresql://spamicity@db.example.org/spamicity"
_SECRETS = ("password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key")
_FILES = ("passfile", "sslcert", "sslcrl", "sslcrldir", "sslkey", "sslrootcert")
_OTHERS = """application_name channel_binding client_encoding connect_timeout dbname fallback_application_name
    gssdelegation gssencmode gsslib host hostaddr keepalives keepalives_count keepalives_idle keepalives_interval
    krbsrvname load_balance_hosts max_protocol_version min_protocol_version oauth_client_id oauth_issuer oauth_scope
    options port require_auth requirepeer requiressl service ssl ssl_max_protocol_version ssl_min_protocol_version
    sslcertmode sslcompression sslkeylogfile sslmode sslnegotiation sslsni target_session_attrs tcp_user_timeout user"""
_PARAMETERS = (*_SECRETS, *_FILES, *_OTHERS.split())  # as of libpq 18

_HOST = r"(?:\[[\w:.%]+\]|[\w.%~-]*)(?::\d{0,5})?"
_URL = re.compile(
    rf"""postgres(?:ql)?://
    (?:(?![^@]*\?\w+=) (?P<user>[^:@/]*) (?::(?P<password>[^@/]*))? @)?
    (?P<hosts>{_HOST}(?:,{_HOST})*) (?:/(?P<name>[^?@/=&:]*))? (?:\?(?P<query>[^@]*))?""",
    re.VERBOSE,
)
_ESCAPES = "in a password or a parameter, write @ as %40, / as %2F, ? as %3F, & as %26, = as %3D and % as %25"


@dataclass(frozen=True)
class DatabaseUrl:
    """Only `spamicity site` has to read the file, so no other daemon needs the right to."""

    url: str = field(default="", repr=False)
    file: Path | None = None

    def __str__(self) -> str:
        return f"the database named in {self.file}" if self.file else _without_secrets(self.url)

    def read(self) -> str:
        """With its password. Raises SpamicityError."""
        if not self.file:
            return self.url
        try:
            lines = list_file.lines_of(self.file)
        except OSError as error:
            raise SpamicityError(f"cannot read site.database from {self.file}: {error.strerror}") from None
        if len(lines) != 1:
            found = f"{len(lines)} lines" if lines else "nothing"
            raise SpamicityError(f"{self.file} holds {found}; it should hold one URL, such as {EXAMPLE}")
        try:
            return database_url(re.sub(r"^'(.*)'$", r"\1", lines[0].text)).url
        except ValueError as error:
            raise lines[0].refusal("site.database", error, is_secret=True) from None


def database_url(text: str) -> DatabaseUrl:
    text = text.strip()
    if not text.startswith(("postgresql://", "postgres://")):
        raise ValueError(f"expected a URL such as {EXAMPLE}")
    if re.search(r"[\s\ufffd]", text):
        raise ValueError("expected a URL in UTF-8 and without spaces, in which a space is written %20")
    if not ((parts := _URL.fullmatch(text)) and _is_escaped_well(parts)):
        raise ValueError(f"expected postgresql://USER:PASSWORD@HOST:PORT/DATABASE ({_ESCAPES})")
    if parts["password"] == "***":
        raise ValueError("expected the real password, where `spamicity settings` prints ***")
    for number, pair in enumerate(_pairs(parts), 1):
        name, _, value = map(unquote, pair.partition("="))
        if pair.count("=") != 1 or (name not in _SECRETS and list_file.may_hold_password(value)):
            raise ValueError(f"expected NAME=VALUE as the URL's parameter {number} ({_ESCAPES})")
        if name not in _PARAMETERS:
            raise ValueError(
                f"expected one of libpq's names, such as {_nearest(name)}, as the URL's parameter {number}"
            )
    return DatabaseUrl(text)


def parameters_of(url: str) -> dict[str, str]:
    """Of a valid URL: those after the ?, and the password."""
    parts = _parts(url)
    given = {"password": parts["password"] or "", **dict(pair.split("=") for pair in _pairs(parts))}
    return {unquote(name): unquote(value) for name, value in given.items() if value}


def holds_secret(url: str) -> bool:
    return not parameters_of(url).keys().isdisjoint(_SECRETS)


def paths_in(url: str) -> list[Path]:
    """The files that libpq will open, and the folders of Unix sockets."""
    given = parameters_of(url)
    hosts = [unquote(host.partition(":")[0]) for host in _parts(url)["hosts"].split(",")]
    named = [*hosts, *given.get("host", "").split(","), *(given.get(name, "") for name in _FILES)]
    return [Path(each) for each in named if each.startswith("/")]


def _parts(url: str) -> re.Match[str]:
    if not (parts := _URL.fullmatch(url)):
        raise ValueError("not a valid URL")
    return parts


def _pairs(parts: re.Match[str]) -> list[str]:
    return parts["query"].removesuffix("&").split("&") if parts["query"] else []


def _is_escaped_well(parts: re.Match[str]) -> bool:
    """Every escape is whole and gives UTF-8, and none stands for a sign that sets off the password."""
    user, hosts, name = (unquote(parts[group] or "") for group in ("user", "hosts", "name"))
    return not (
        re.search(r"%(?![0-9A-Fa-f]{2})", parts.string)
        or re.search("[\0\ufffd]", unquote(parts.string))
        or re.search("[:=]", user)
        or re.search("[@=]", hosts + name)
    )


def _nearest(name: str) -> str:
    from difflib import get_close_matches

    return (get_close_matches(name.lower(), _PARAMETERS, n=1) or ["sslmode"])[0]


def _without_secrets(url: str) -> str:
    parts = _parts(url)
    if pairs := [pair.split("=") for pair in _pairs(parts)]:
        shown = (f"{name}={'***' if unquote(name) in _SECRETS else value}" for name, value in pairs)
        url = url[: parts.start("query")] + "&".join(shown)
    return f"{url[: parts.start('password')]}***{url[parts.end('password') :]}" if parts["password"] else url
