"""Reads a block list of URLs."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from spamicity.errors import SpamicityError
from spamicity.model.keywords.table_file import read_lines
from spamicity.model.words import host_name

_COMMENT = re.compile(r"(?:^|\s)#.*")
_HOST = re.compile(r"[\w-]+(?:\.[\w-]+)+")


def read_blocked_hosts(path: Path) -> list[str]:
    """A URL or a host a line. A URL stands for its host, since spam varies the rest."""
    hosts: list[str] = []
    for line_number, line in enumerate(read_lines(path), 1):
        entry = _COMMENT.sub("", line.strip('"')).strip(' \t\xa0",;')
        if not entry or (not hosts and entry.lower() in ("url", "urls", "host", "hosts", "domain", "domains")):
            continue
        try:
            host = (urlsplit(entry if "://" in entry else f"//{entry}").hostname or "").strip("*.")
        except ValueError:
            host = ""
        if not _HOST.fullmatch(host):
            raise SpamicityError(
                f"{path}:{line_number}: {entry[:60]!r} is not a URL or a host; write one a line, such as example.org"
            )
        hosts.append(host_name(host))
    return list(dict.fromkeys(hosts))
