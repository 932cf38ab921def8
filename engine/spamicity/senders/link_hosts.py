"""Finds the hosts that a mail links to, for the DNS lists. The engine's readers do this before the mail is scored."""

import html
from string import ascii_letters, digits

import cython

from spamicity.mail.content import Content, content_of
from spamicity.mail.spans import byte_set
from spamicity.mail.text.domains import domain_of
from spamicity.mail.text.links import host_of
from spamicity.mail.text.wrappers import is_service, unwrapped
from spamicity.senders.addresses import host_name

if not cython.compiled:
    from spamicity.mail.spans import cut, find, find_any

MAX_DOMAINS = MAX_HOSTS = 15
READ_BYTES = 256 << 10  # the look-ups wait for it, so it must be brief whatever the mail holds
_MAX_LINKS = 500
_SHORTEST, _LONGEST = 4, 1000  # bytes of a link, after what opens it
_ENDS_LINK = cython.declare(bytes, byte_set(b" \t\n\r\f\v\"'<>()[]"))
_ENDS_PLAIN_HOST = cython.declare(bytes, byte_set(f"{ascii_letters}{digits}._-".encode(), inverse=True))
_NAMESPACES = ("w3.org",)  # named in most pages, and no link


def link_hosts(message: bytes | memoryview, content: Content | None = None) -> list[str]:
    """The first registered domains, and the first hosts within them. Many hosts of one domain crowd out no other.

    `content` is the message's, if that has been read.
    """
    content = content or content_of(bytes(message[:READ_BYTES]))
    links: list[bytes] = []
    for text in content.texts + content.unshown:
        _add_links(links, text.source)
    hosts = dict.fromkeys([_host_in(link) for link in dict.fromkeys(links)])
    named = {name: domain_of(name) for host in hosts if (name := host_name(host.rstrip(".,;:!")))}
    domains = [domain for domain in dict.fromkeys(named.values()) if domain not in _NAMESPACES][:MAX_DOMAINS]
    return domains + [name for name, domain in named.items() if name != domain and domain in domains][:MAX_HOSTS]


@cython.cfunc
def _add_links(links: list[bytes], source: bytes) -> None:
    """What follows "://", or starts with "www." or "WWW.". Single bytes are found many times faster than a pattern."""
    length: cython.Py_ssize_t = len(source)
    slashes: cython.Py_ssize_t = -1
    dot: cython.Py_ssize_t = -1
    at: cython.Py_ssize_t = 0
    while len(links) < _MAX_LINKS:
        if slashes < at:
            slashes = find(source, ord("/"), min(at + 2, length), length)
            while slashes < length and not (source[slashes - 1] == ord("/") and source[slashes - 2] == ord(":")):
                slashes = find(source, ord("/"), slashes + 1, length)
            slashes = slashes - 2 if slashes < length else length
        if dot < at:
            dot = find(source, ord("."), min(at + 3, length), length)
            while dot < length and not (
                source[dot - 1] in b"wW" and source[dot - 1] == source[dot - 2] == source[dot - 3]
            ):
                dot = find(source, ord("."), dot + 1, length)
            dot = dot - 3 if dot < length else length
        if min(slashes, dot) == length:
            return
        rest: cython.Py_ssize_t = slashes + 3 if slashes < dot else dot + 4
        end: cython.Py_ssize_t = find_any(source, _ENDS_LINK, rest, min(rest + _LONGEST, length))
        if end - rest < _SHORTEST:
            at = min(slashes, dot) + 1
        else:
            links.append(cut(source, rest if slashes < dot else dot, end))
            at = end


@cython.cfunc
def _host_in(link: bytes) -> str:
    end: cython.Py_ssize_t = find_any(link, _ENDS_PLAIN_HOST, 0, len(link))
    if end and (end == len(link) or link[end] in b"/?#") and not is_service(host := link[:end].decode().lower()):
        return host
    return host_of(unwrapped("https://" + html.unescape(link.decode(errors="ignore")).lower()))
