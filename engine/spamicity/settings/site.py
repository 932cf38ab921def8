"""The settings under `site`: the database that several hosts share."""

import re
import socket
from dataclasses import dataclass, field

from spamicity.settings.database_url import DatabaseUrl, database_url
from spamicity.settings.values import or_word, setting

HOST_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,62}")


def _host(text: str) -> str:
    if not HOST_NAME.fullmatch(text.lower()):
        raise ValueError("expected a name of up to 63 letters, digits, dots and hyphens")
    return text.lower()


@dataclass(frozen=True)
class SiteSettings:
    database: DatabaseUrl | None = field(default=None, metadata={"parse": or_word("off", database_url), "secret": True})
    host: str | None = setting(None, _host)

    @property
    def host_name(self) -> str:
        return self.host or re.sub(r"^[._-]+|[^a-z0-9._-]", "", socket.gethostname().lower())[:63] or "localhost"
