"""The settings under `site`: the database that several hosts share."""

import re
import socket
from dataclasses import dataclass, field
from pathlib import Path

from spamicity.settings.values import or_word, setting

HOST_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,62}")


@dataclass(frozen=True)
class DatabaseUrl:
    """Only `spamicity site` reads the file, so no other process needs the right to."""

    url: str = field(default="", repr=False)
    file: Path | None = None

    def __str__(self) -> str:
        return str(self.file) if self.file else without_password(self.url)


def without_password(url: str) -> str:
    return re.sub(r"(?i)(password=)[^&]*", r"\1***", re.sub(r"(://[^:/@]*:).*@", r"\1***@", url))


def database_url(text: str) -> DatabaseUrl:
    if not text.startswith(("postgresql://", "postgres://")):
        raise ValueError("expected a URL such as postgresql://spamicity@db.example.org/spamicity, or {file: PATH}")
    return DatabaseUrl(text)


def _host(text: str) -> str:
    if not HOST_NAME.fullmatch(text.lower()):
        raise ValueError("expected a name of up to 63 letters, digits, dots and hyphens")
    return text.lower()


@dataclass(frozen=True)
class SiteSettings:
    database: DatabaseUrl | None = field(
        default=None, metadata={"parse": or_word("off", database_url), "in_file": lambda path: DatabaseUrl(file=path)}
    )
    host: str | None = setting(None, _host)

    @property
    def host_name(self) -> str:
        return self.host or re.sub(r"^[._-]+|[^a-z0-9._-]", "", socket.gethostname().lower())[:63] or "localhost"
