"""Finds the URLs in a mail and marks those that are built to mislead. No link is ever fetched."""

import re

from spamicity.mail.limits import MAX_URL, MAX_URLS

_URL_TAIL = r"""[^\s<>"'()\[\]{}|\u3000-\u303f]++"""
_WITH_SCHEME = re.compile("https?://" + _URL_TAIL)
_WITHOUT_SCHEME = re.compile(r"www\.(?<![\w/.@-]....)" + _URL_TAIL)
_AUTHORITY = re.compile(r"(?:https?|ftp):([/\\]*+)([^/\\?#]*+)")
_NUMERIC_HOST = re.compile(r"(?:(?:0x[0-9a-f]++|\d++)\.?){1,4}+|\[[0-9a-f:.]++\]")
_HOST = re.compile(r"[\w-]++(?:\.[\w-]++)*+\.?")
_NAMED_HOST = re.compile(
    r"(?:https?://|www\.|@)((?:[\w-]{1,63}+\.){1,8}[a-z]{2,24})(?![\w-])"
    r"|(?<![\w.-])((?:[a-z0-9-]{1,63}+\.){1,8}(?:com|net|org|gov|edu|info|biz|co\.[a-z]{2}|de|fr|ru|cn|io))(?![\w@-]|\.\w)"
)
_SECOND_LEVELS = frozenset({"ac", "co", "com", "edu", "go", "gob", "gov", "ne", "net", "or", "org"})
_SHORTENERS = frozenset({"bit.ly", "cutt.ly", "goo.gl", "is.gd", "ow.ly", "rb.gy", "t.co", "t.ly", "tinyurl.com"})
# A line that is anything but a scheme and an ordinary host name that is too long for a shortener's.
_UNUSUAL = re.compile(r"\n(?!https?://(?=[^/\n]{8})(?!tinyurl)(?:(?!xn--)[a-z0-9_-]++\.)++[a-z]++(?![^/?#\n]))(.+)")


def find_urls(text: str) -> list[str]:
    """The URLs written out in normalised text."""
    urls = [url.rstrip(".,;:!?")[:MAX_URL] for url in _WITH_SCHEME.findall(text)[:MAX_URLS]]
    if "www." in text:
        urls += ["http://" + url.rstrip(".,;:!?")[: MAX_URL - 7] for url in _WITHOUT_SCHEME.findall(text)[:MAX_URLS]]
    return urls


def mark_urls(urls: list[str], markers: set[str]) -> None:
    for url in _UNUSUAL.findall("\n" + "\n".join(urls)):
        _mark_url(url, markers)


def _mark_url(url: str, markers: set[str]) -> None:
    match = _AUTHORITY.match(url)
    if not match:
        if url.startswith(("javascript:", "data:text", "vbscript:")):
            markers.add("url-script")
        return
    slashes, authority = match.groups()
    if "@" in authority:
        markers.add("url-user")
    host, port = _split_port(authority.rpartition("@")[2])
    if port.isdigit() and port not in ("80", "443"):
        markers.add("url-port")
    if _NUMERIC_HOST.fullmatch(host):
        markers.add("url-numeric")
    elif slashes != "//" or not _HOST.fullmatch(host) or (port and not port.isdigit()):
        markers.add("url-malformed")
    elif "xn--" in host or not host.isascii():
        markers.add("url-punycode")
    elif host in _SHORTENERS:
        markers.add("url-shortener")


def names_another_domain(label: str, host: str) -> bool:
    """Whether a link's text or a display name spells out a domain, and not the one that `host` belongs to."""
    named = _NAMED_HOST.search(label) if "." in label else None
    return named is not None and domain_of(named[1] or named[2]) != domain_of(host)


def host_of(url: str) -> str:
    match = _AUTHORITY.match(url)
    return _split_port(match[2].rpartition("@")[2])[0] if match else ""


def domain_of(host: str) -> str:
    """The registered domain, near enough: the last two labels, or three under the likes of co.uk."""
    labels = host.rstrip(".").split(".")
    three = len(labels) > 2 and len(labels[-1]) == 2 and labels[-2] in _SECOND_LEVELS
    return ".".join(labels[-3 if three else -2 :])


def _split_port(authority: str) -> tuple[str, str]:
    if ":" not in authority or authority.endswith("]"):
        return authority, ""
    host, _, port = authority.rpartition(":")
    return host, port
