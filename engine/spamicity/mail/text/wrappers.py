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

# Not any country's, since someone else may own the name there.
_GOOGLE = (
    r"google\.(?:com|ae|at|be|bg|by|ca|ch|cl|cz|de|dk|dz|ee|es|fi|fr|gr|hr|hu|ie|is|it|kz|lk|lt|lu|lv|nl|no|pl|pt|ro|rs"
    r"|ru|se|si|sk|tn|co\.(?:cr|id|il|in|jp|ke|kr|ma|nz|th|uk|ve|za)"
    r"|com\.(?:ar|au|bd|br|co|ec|eg|gh|hk|mx|my|ng|pe|ph|pk|sa|sg|tr|tw|ua|uy|vn))"
)
_AMP_CACHE = r"(?:[\w-]++\.)?(?:cdn\.ampproject\.org|bing-amp\.com)"
_IN_PATH, _IN_HOST = "in path", "in host"  # of a target that has no scheme of its own

# The host and path of each service, and what comes between them and the target.
_SERVICES = (
    (r"[\w-]++\.safelinks\.protection\.(?:outlook\.com|office365\.us)/[\w/-]*+", "url="),
    (r"urldefense(?:\.proofpoint)?\.(?:com|us)/v[12]/url", "u="),
    (r"urldefense(?:\.proofpoint)?\.(?:com|us)/v3/__", ""),
    (rf"(?:www\.|maps\.|images\.)?{_GOOGLE}/url", "(?:q|url)="),
    (rf"(?:www\.)?{_GOOGLE}/++amp/(?:a/)?", _IN_PATH),
    (rf"{_AMP_CACHE}/(?:[a-z]{{1,2}}+/)(?:w\d++/)?", _IN_PATH),
    (rf"translate\.(?:{_GOOGLE}|googleusercontent\.com)/(?>translate(?:_[a-z])?|website)?+", "u="),
    (r"[\w-]++\.translate\.goog", _IN_HOST),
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
_PARAMETERS = {name: re.compile(f"[?&]{name}([^&]*+)") for _, name in _SERVICES if name.endswith("=")}
_WRAPPED = re.compile(_SERVICE.pattern + r"""[^\s<>"']*+""")
_WEB_ADDRESS = re.compile(r"(https?):/{1,2}+(?=[^/])")
_BARE_ADDRESS = re.compile(r"(?>[\w-]++\.)++\w++(?:[:/?#]|$)")
_TRANSLATE_OPTION = re.compile(r"[?&]_x_tr_(\w++)=([^&#]*+)")
_CARRIED_BY_AMP = re.compile(r"/amp/s/((?>[\w-]++\.)++\w++)(?=[/?#&]|$)")
_PROOFPOINT_ESCAPE = re.compile(r"-(?=[0-9a-f]{2})")
_CARRIED = re.compile(r"[=/?*_](https?://(?>[\w-]++\.)++\w++)(?=[/?#&]|$)")
_LONGEST_HOST = cython.declare(cython.int, 256)
_MAX_NESTING = 8  # a link that was wrapped a few times, in a mail that went through several gateways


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
        if _may_hold_address(url) or _may_leave_out_scheme(url):
            url, changed = unwrapped(url), True
            carried += _CARRIED.findall(url.replace("%3a", ":").replace("%2f", "/"), 8)
            if "/amp/s/" in url:
                carried += ["https://" + host for host in _CARRIED_BY_AMP.findall(url)]
        links.append(url)
    return list(dict.fromkeys(links + carried)) if changed else links


@cython.cfunc
def _at_service(text: str, colon: cython.Py_ssize_t) -> cython.bint:
    if colon < 0 or not opens_url(text, colon):
        return False
    end: cython.Py_ssize_t = colon + 3
    last: cython.Py_ssize_t = min(len(text), colon + _LONGEST_HOST)
    while end < last and text[end] not in "/?# ":
        end += 1
    return is_service(text[colon + 3 : end])


@lru_cache(maxsize=1024)
def is_service(host: str) -> bool:
    return _SERVICE_HOST.fullmatch(host) is not None


@cython.cfunc
def _may_leave_out_scheme(url: str) -> cython.bint:
    """The services that name their target without a scheme have "goog" or "amp" in their hosts."""
    at: cython.Py_ssize_t
    for at in range(8, len(url) - 1):
        letter: cython.Py_UCS4 = url[at]
        if letter == "/":
            break
        if (letter == "o" and url[at + 1] == "g") or (letter == "m" and url[at + 1] == "p"):
            return _at_service(url, find_letter(url, ":", 0)) or "/amp/s/" in url
    return False


@cython.cfunc
def _may_hold_address(url: str) -> cython.bint:
    """Whether "http" follows its own scheme."""
    at: cython.Py_ssize_t = 7
    while 0 <= (at := find_letter(url, "h", at + 1)) < len(url) - 3:
        if url[at + 1] == "t" and url[at + 2] == "t" and url[at + 3] == "p":
            return True
    return False


def _unwrapped_match(wrapped: re.Match[str]) -> str:
    return unwrapped(wrapped[0])


def _target(service: re.Match[str]) -> str:
    rest = service.string[service.end() :]
    place = _SERVICES[(service.lastindex or 1) - 1][1]
    if place == _IN_HOST:
        target = _translated(service[0].partition("//")[2].partition(".")[0], rest)
    elif place == _IN_PATH:
        target = _from_amp(unquote(rest))
    elif not place:
        target = rest.partition("__;")[0].partition("___.")[0]
    else:
        values = _PARAMETERS[place].findall(rest.partition("#")[0]) if rest.startswith("?") else []
        if len(values) != 1:  # which of two the service follows is its own secret
            return ""
        target = values[0]
        if "/v2/url" in service[0]:
            target = _PROOFPOINT_ESCAPE.sub("%", target).replace("_", "/")
    target = "".join(filter(str.isprintable, unquote(target).casefold())).replace(" ", "")
    if place.endswith("=") and ".google" in service[0].replace("/", "."):  # which completes an address
        if target.lstrip("/").startswith("amp/"):
            target = _from_amp(target.partition("amp/")[2])
        elif place == "u=" and _BARE_ADDRESS.match(target):
            target = "http://" + target
    address = _WEB_ADDRESS.match(target)
    return f"{address[1]}://{target[address.end() :]}" if address else ""


def _from_amp(path: str) -> str:
    scheme, address = ("https://", path[2:]) if path.startswith("s/") else ("http://", path)
    return address if _WEB_ADDRESS.match(address) else scheme + address if _BARE_ADDRESS.match(address) else ""


def _translated(label: str, rest: str) -> str:
    """The label has a dash for each dot of the host, and two for each dash. Parameters hold what does not fit."""
    options = dict(_TRANSLATE_OPTION.findall(rest))
    label = options.get("hp", "") + label
    encodings = unquote(options.get("enc", "")).split(",")
    label = label.removeprefix("1-") if "1" in encodings else label
    label = "xn----" + label[2:] if "0" in encodings and label.startswith("0-") else label
    host = "-".join([piece.replace("-", ".") for piece in label.split("--")])
    port = ":" + options["port"] if options.get("port", "").isdigit() else ""
    scheme = "http" if options.get("sch") == "http" else "https"
    path = _TRANSLATE_OPTION.sub("", rest)
    return f"{scheme}://{host}{port}{path if '?' in path else path.replace('&', '?', 1)}" if "." in host else ""
