"""Finds the domains that a mail links to, for the DNS lists. The engine's readers see the mail too late for that."""

import html
import re
from itertools import islice

from spamicity.mail.content import content_of
from spamicity.mail.text.domains import domain_of
from spamicity.mail.text.links import host_of
from spamicity.mail.text.wrappers import unwrapped
from spamicity.senders.addresses import host_name

MAX_DOMAINS = 15
READ_BYTES = 256 << 10  # it runs beside other mail, so it must be brief whatever the mail holds
_MAX_LINKS = 500
_LINK = re.compile(rb"(?:://|www\.|WWW\.)[^\s\"'<>()\[\]]{4,1000}+")
_NAMESPACES = ("w3.org",)  # named in most pages, and no link


def link_domains(message: bytes | memoryview) -> list[str]:
    content = content_of(bytes(message[:READ_BYTES]))
    found = (link[0] for text in content.texts + content.unshown for link in _LINK.finditer(text.source))
    links = (link.removeprefix(b"://").decode(errors="ignore") for link in dict.fromkeys(islice(found, _MAX_LINKS)))
    hosts = dict.fromkeys(host_of(unwrapped("https://" + html.unescape(link).lower())) for link in links)
    domains = dict.fromkeys(domain_of(name) for host in hosts if (name := host_name(host.rstrip(".,;:!"))))
    return [domain for domain in domains if domain not in _NAMESPACES][:MAX_DOMAINS]
