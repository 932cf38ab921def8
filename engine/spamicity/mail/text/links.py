"""Finds the URLs in a mail and marks those that are built to mislead. No link is ever fetched."""

import re

import cython

from spamicity.mail.limits import MAX_URL, MAX_URLS
from spamicity.mail.text.domains import domain_of

if not cython.compiled:
    from spamicity.mail.spans import find_letter

_AUTHORITY = re.compile(r"(?:https?|ftp):([/\\]*+)([^/\\?#]*+)")
_NUMERIC_HOST = re.compile(r"(?>(?:0x[0-9a-f]++|\d++)\.?){1,4}+|\[[0-9a-f:.]++\]")
_HOST = re.compile(r"[\w-]++(?>\.[\w-]++)*+\.?")
_NAMED_HOST = re.compile(
    r"(?:https?://|www\.|@)((?:[\w-]{1,63}+\.){1,8}[a-z]{2,24})(?![\w-])"
    r"|(?<![\w.-])((?:[a-z0-9-]{1,63}+\.){1,8}(?:com|net|org|gov|edu|info|biz|co\.[a-z]{2}|de|fr|ru|cn|io))(?![\w@-]|\.\w)"
)
_SHORTENERS = frozenset({"bit.ly", "cutt.ly", "goo.gl", "is.gd", "ow.ly", "rb.gy", "t.co", "t.ly", "tinyurl.com"})


def find_urls(text: str) -> list[str]:
    """The URLs written out in normalised text."""
    urls: list[str] = []
    end: cython.Py_ssize_t
    at: cython.Py_ssize_t = find_letter(text, ":", 0)  # one character is found many times faster than several
    while at >= 0 and len(urls) < MAX_URLS:
        end = at + 1
        if opens_url(text, at) and text.endswith(("http", "https"), 0, at):
            end = _url_end(text, at + 3)
            if end > at + 3:
                urls.append(_without_stop(text, at - (5 if text[at - 1] == "s" else 4), end, MAX_URL))
        at = find_letter(text, ":", end)
    at = _find_www(text, 0)
    while at >= 0 and len(urls) < 2 * MAX_URLS:
        before: cython.Py_UCS4 = text[at - 1] if at else " "
        end = at + 4 if before.isalnum() or before in "_/.@-" else _url_end(text, at + 4)
        if end > at + 4:
            urls.append("http://" + _without_stop(text, at, end, MAX_URL - 7))
        at = _find_www(text, end)
    return urls


def opens_url(text: str, colon: cython.Py_ssize_t) -> cython.bint:
    return colon + 2 < len(text) and text[colon + 1] == "/" and text[colon + 2] == "/"


def hosts_of(urls: list[str], signals: set[str]) -> list[str]:
    """The host of each URL, or nothing. Adds signals for the odd ones."""
    hosts = []
    ordinary: str = ""  # the last such host
    for url in urls:
        host: str = _plain_host(url)
        if host and (host == ordinary or _is_ordinary(host)):
            ordinary = host
        else:
            _add_url_signals(url, signals)
        hosts.append(host or host_of(url))
    return hosts


@cython.cfunc
def _find_www(text: str, start: cython.Py_ssize_t) -> cython.Py_ssize_t:
    at: cython.Py_ssize_t = start + 2
    while (at := find_letter(text, ".", at + 1)) >= 0:
        if text[at - 1] == "w" and text[at - 2] == "w" and text[at - 3] == "w":
            return at - 3
    return -1


@cython.cfunc
def _without_stop(text: str, start: cython.Py_ssize_t, end: cython.Py_ssize_t, longest: cython.Py_ssize_t) -> str:
    while end > start and text[end - 1] in ".,;:!?":
        end -= 1
    return text[start : min(end, start + longest)]


@cython.cfunc
def _url_end(text: str, start: cython.Py_ssize_t) -> cython.Py_ssize_t:
    at: cython.Py_ssize_t
    for at in range(start, len(text)):
        letter: cython.Py_UCS4 = text[at]
        if letter in " <>\"'()[]{}|" or "\u3000" <= letter <= "\u303f":
            return at
    return len(text)


@cython.cfunc
def _plain_host(url: str) -> str:
    """The host if the URL starts in the usual way: a scheme, a name in ASCII and no more. Else nothing."""
    start: cython.Py_ssize_t = 8 if url.startswith("https://") else 7 if url.startswith("http://") else len(url)
    at: cython.Py_ssize_t
    for at in range(start, len(url)):
        letter: cython.Py_UCS4 = url[at]
        if letter in "/?#":
            return url[start:at]
        if letter == "." and url[at - 1] in "./":
            return ""
        if not ("a" <= letter <= "z" or "0" <= letter <= "9" or letter in "._-"):
            return ""
    return url[start:]


@cython.cfunc
def _is_ordinary(host: str) -> cython.bint:
    last: cython.Py_UCS4 = host[-1]
    odd: cython.bint = find_letter(host, "x", 0) >= 0 and ("xn--" in host or "0x" in host)
    return "a" <= last <= "z" and not odd and host not in _SHORTENERS


def _add_url_signals(url: str, signals: set[str]) -> None:
    match = _AUTHORITY.match(url)
    if not match:
        if url.startswith(("javascript:", "data:text", "vbscript:")):
            signals.add("url-script")
        return
    slashes, authority = match.groups()
    if "@" in authority:
        signals.add("url-user")
    host, port = _split_port(authority.rpartition("@")[2])
    if port.isdigit() and port not in ("80", "443"):
        signals.add("url-port")
    if _NUMERIC_HOST.fullmatch(host):
        signals.add("url-numeric")
    elif slashes != "//" or not _HOST.fullmatch(host) or (port and not port.isdigit()):
        signals.add("url-malformed")
    elif "xn--" in host or not host.isascii():
        signals.add("url-punycode")
    elif host in _SHORTENERS:
        signals.add("url-shortener")


def names_another_domain(label: str, host: str) -> bool:
    """Whether a link's text or a display name spells out a domain, and not the one that `host` belongs to."""
    named = _NAMED_HOST.search(label) if _has_dotted_name(label) else None
    return named is not None and domain_of(named[1] or named[2]) != domain_of(host)


@cython.cfunc
def _has_dotted_name(label: str) -> cython.bint:
    at: cython.Py_ssize_t = -1
    while 0 <= (at := find_letter(label, ".", at + 1)) < len(label) - 2:
        if label[at + 1].isalpha() and label[at + 2].isalpha():
            return True
    return False


def host_of(url: str) -> str:
    if host := _plain_host(url):
        return host
    match = _AUTHORITY.match(url)
    return _split_port(match[2].rpartition("@")[2])[0] if match else ""


def _split_port(authority: str) -> tuple[str, str]:
    if ":" not in authority or authority.endswith("]"):
        return authority, ""
    host, _, port = authority.rpartition(":")
    return host, port
