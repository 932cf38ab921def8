"""Reads a block list of URLs. The words of a mail show a link's host, so only hosts can be blocked."""

import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from spamicity.errors import SpamicityError
from spamicity.mail.text.domains import domain_of
from spamicity.model.keywords.table_file import read_lines
from spamicity.model.model import Model
from spamicity.model.words import HOST_END, host_name

_COMMENT = re.compile(r"(?:^|\s)#.*")
_HOST = re.compile(r"[\w-]+(?:\.[\w-]+)+")
# Where anyone can put a page or a redirection. The site's good mail shows others.
_SHARED = """
    1drv.ms amazonaws.com bit.ly box.com canva.com cutt.ly discord.com docusign.net dropbox.com facebook.com forms.gle
    github.com githubusercontent.com gitlab.com goo.gl google.com googleapis.com googleusercontent.com instagram.com
    ipfs.io is.gd linkedin.com linktr.ee live.com lnkd.in medium.com microsoft.com notion.so office.com ow.ly rb.gy
    sendgrid.net t.co t.ly t.me telegra.ph tinyurl.com twitter.com wa.me wetransfer.com x.com youtu.be youtube.com
"""
_SHARED_ENDINGS = tuple(f".{domain}" for domain in _SHARED.split())


def read_blocked_hosts(path: Path) -> dict[str, bool]:
    """A URL or a host a line. For each host, whether it is listed whole, and not only by pages on it."""
    hosts: dict[str, bool] = {}
    for line_number, line in enumerate(read_lines(path), 1):
        entry = _COMMENT.sub("", line.strip('"')).strip(' \t\xa0",;')
        if not entry or (not hosts and entry.lower() in ("url", "urls", "host", "hosts", "domain", "domains")):
            continue
        try:
            url = urlsplit(entry if "://" in entry else f"//{entry}")
            host, whole = (url.hostname or "").strip("*."), not (url.path.strip("/*") or url.query)
        except ValueError:
            host, whole = "", False
        if not _HOST.fullmatch(host):
            raise SpamicityError(
                f"{path}:{line_number}: {entry[:60]!r} is not a URL or a host; write one a line, such as example.org"
            )
        hosts[host_name(host)] = whole or hosts.get(host_name(host), False)
    return hosts


def spared_hosts(hosts: dict[str, bool], in_good_mail: Callable[[str], bool]) -> list[str]:
    """A page stands for its host, since spam varies the rest, unless others use that host too."""
    pages = [host for host, whole in hosts.items() if not whole]
    return [host for host in pages if in_good_mail(host) or f".{host}".endswith(_SHARED_ENDINGS) or _is_suffix(host)]


def pattern_of(host: str) -> bytes:
    return f".{host}{HOST_END}".encode()


def blocks_hosts(model: Model) -> bool:
    """The patterns of learned words start with a space."""
    return model.card.method == "words" and any(pattern[:1] == b"." for pattern in model.pattern_set.patterns[:1])


def _is_suffix(host: str) -> bool:
    """Whether the names below it belong to different owners."""
    return domain_of(f"one.{host}") != domain_of(f"another.{host}")
