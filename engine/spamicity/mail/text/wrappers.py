"""Sees through links that only pass the reader on to another. All URLs here are normalised, so in lower case.

Anyone can put a bank's address in a parameter of their own link. So only a service that is known to redirect gives
way to its target; any other link stays, and what it carries is added.
"""

import re
from functools import lru_cache
from urllib.parse import unquote

import cython

if not cython.compiled:
    from spamicity.mail.spans import find_letter
    from spamicity.mail.text.links import opens_url

# The host and path of each service, and what comes between them and the target.
_SERVICES = (
    (r"[\w-]++\.safelinks\.protection\.(?:outlook\.com|office365\.us)/[\w/-]*+", "url="),
    (r"urldefense(?:\.proofpoint)?\.(?:com|us)/v[12]/url", "u="),
    (r"urldefense(?:\.proofpoint)?\.(?:com|us)/v3/__", ""),
    (r"(?:www\.)?google\.(?:com|co\.uk|ca|de|es|fr|it|nl)/url", "(?:q|url)="),
    (r"(?:www\.)?youtube\.com/redirect", "q="),
    (r"lm?\.facebook\.com/l\.php", "u="),
    (r"linkprotect\.cudasvc\.com/url", "a="),
    (r"clicktime\.symantec\.com/\w++", "u="),
    (r"protect2\.fireeye\.com/(?:v1/)?url", "u="),
    (r"secure-web\.cisco\.com/[\w-]++/", ""),
    (r"protect\.checkpoint\.com/v2/(?:r\d++/)?___", ""),
)
_SERVICE_HOST = re.compile("|".join([start.partition("/")[0] for start, _ in _SERVICES]))
_SERVICE = re.compile("https?://(?:" + "|".join([f"({start})" for start, _ in _SERVICES]) + ")")
_TARGETS = [re.compile(f"[?&]{parameter}([^&]*+)") if parameter else None for _, parameter in _SERVICES]
_WRAPPED = re.compile(_SERVICE.pattern + r"""[^\s<>"']*+""")
_WEB_ADDRESS = re.compile(r"(https?):/{1,2}+(?=[^/])")
_PROOFPOINT_ESCAPE = re.compile(r"-(?=[0-9a-f]{2})")
_CARRIED = re.compile(r"[=/?*_](https?://(?>[\w-]++\.)++\w++)(?=[/?#&]|$)")
_LONGEST_HOST = cython.declare(cython.int, 256)
_MAX_NESTING = 4  # a mail that went through several gateways


def unwrapped(url: str) -> str:
    """Where a known service sends the reader. Any other URL is returned as it is."""
    for _ in range(_MAX_NESTING):
        service = _SERVICE.match(url) if _at_service(url, find_letter(url, ":", 0)) else None
        target = _target(service) if service else ""
        if not target:
            break
        url = target
    return url


def unwrap_in_text(text: str) -> str:
    at: cython.Py_ssize_t = find_letter(text, ":", 0)  # one character is found many times faster than a pattern
    while at >= 0:
        if _at_service(text, at):
            return _WRAPPED.sub(_unwrapped_match, text)
        at = find_letter(text, ":", at + 1)
    return text


def see_through(urls: list[str]) -> list[str]:
    """Different URLs unwrapped, and after them the sites that they carry. None is there twice."""
    links, carried = [], []
    changed: cython.bint = False
    url: str
    for url in urls:
        if _holds_http(url):
            url, changed = unwrapped(url), True
            carried += _CARRIED.findall(url.replace("%3a", ":").replace("%2f", "/"), 8)
        links.append(url)
    return list(dict.fromkeys(links + carried)) if changed else links


@cython.cfunc
def _at_service(text: str, colon: cython.Py_ssize_t) -> cython.bint:
    end: cython.Py_ssize_t = find_letter(text, "/", colon + 3) if colon >= 0 and opens_url(text, colon) else -1
    return 0 <= end < colon + _LONGEST_HOST and _is_service(text[colon + 3 : end])


@lru_cache(maxsize=1024)
def _is_service(host: str) -> bool:
    return _SERVICE_HOST.fullmatch(host) is not None


@cython.cfunc
def _holds_http(url: str) -> cython.bint:
    """After its own scheme."""
    at: cython.Py_ssize_t = 7
    while 0 <= (at := find_letter(url, "h", at + 1)) < len(url) - 3:
        if url[at + 1] == "t" and url[at + 2] == "t" and url[at + 3] == "p":
            return True
    return False


def _unwrapped_match(wrapped: re.Match[str]) -> str:
    return unwrapped(wrapped[0])


def _target(service: re.Match[str]) -> str:
    rest = service.string[service.end() :]
    parameter = _TARGETS[(service.lastindex or 1) - 1]
    if parameter is None:
        target = rest.partition("__;")[0].partition("___.")[0]
    else:
        values = parameter.findall(rest.partition("#")[0]) if rest.startswith("?") else []
        if len(values) != 1:  # which of two the service follows is its own secret
            return ""
        target = values[0]
        if "/v2/url" in service[0]:
            target = _PROOFPOINT_ESCAPE.sub("%", target).replace("_", "/")
    target = "".join(filter(str.isprintable, unquote(target).casefold())).replace(" ", "")
    address = _WEB_ADDRESS.match(target)
    return f"{address[1]}://{target[address.end() :]}" if address else ""
