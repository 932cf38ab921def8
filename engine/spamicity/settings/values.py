"""Reads the value of one setting from its text. A ValueError says what was expected."""

import grp
import re
from collections.abc import Callable
from dataclasses import Field, dataclass, field
from ipaddress import ip_network
from pathlib import Path
from typing import Any, Literal

from spamicity.settings import addresses
from spamicity.settings.lists import AddressPatterns, Networks
from spamicity.settings.lists import Network as Network


@dataclass(frozen=True)
class Points:
    """A threshold on the scale of X-Spam-Score."""

    points: float

    def __str__(self) -> str:
        return f"{self.points:.15g} points"


Threshold = float | Points | Literal["auto", "never"]

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "y": 365 * 86400}
_TRUE, _FALSE = ("true", "yes", "on"), ("false", "no", "off")
_DOMAIN = re.compile(r"[^\x00-,/:-@\[-^`{-\xa0\s]+")  # any script's letters and marks
MAX_POINTS = 100
_MAX_SCORE = 999  # X-Spam-Score shows no more


def setting(default: object, parse: Callable[[str], object]) -> Any:
    """A setting whose default is a tuple is a list, and `parse` reads each item."""
    return field(default=default, metadata={"parse": parse})


def key_of(setting: Field[Any]) -> str:
    """As the file spells it: `from` cannot be a field's name."""
    return setting.name.removesuffix("_")


def entries(of: Literal["clients", "senders", "recipients"]) -> Any:
    """A list that mail is matched against."""
    return field(default=Networks() if of == "clients" else AddressPatterns(), metadata={"of": of})


def one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"expected {', '.join(choices[:-1])} or {choices[-1]}")
        return text.lower()

    return parse


@dataclass(frozen=True)
class OrWord:
    word: str
    parse: Callable[[str], object]

    def __call__(self, text: str) -> object:
        if text.lower() == self.word or (self.word != "auto" and text.lower() in (*_FALSE, "never")):
            return None
        try:
            return self.parse(text)
        except ValueError as error:
            raise ValueError(f"{error}, or {self.word}") from None


def or_word(word: str, parse: Callable[[str], object]) -> OrWord:
    """Lets a word such as `off`, `never` or `auto` stand for no value."""
    return OrWord(word, parse)


def switch(text: str) -> bool:
    if text.lower() not in _TRUE + _FALSE:
        raise ValueError("expected true or false")
    return text.lower() in _TRUE


def count(text: str) -> int:
    if not re.fullmatch(r"[1-9]\d{0,2}([,_]\d{3}){0,3}|[1-9]\d{0,11}", text):
        raise ValueError("expected a whole number above 0")
    return int(re.sub("[,_]", "", text))


def workers(text: str) -> int:
    if count(text) > 256:
        raise ValueError("expected at most 256")
    return count(text)


def seconds(text: str) -> float:
    found = re.fullmatch(rf"({_NUMBER}) ?(ms|[smhdwy])", text)
    if not found or not 0 < float(found[1]) * SECONDS[found[2]] <= 100 * SECONDS["y"]:
        raise ValueError("expected a time with its unit, such as 500ms, 10s, 5m, 2h, 90d or 1y")
    return float(found[1]) * SECONDS[found[2]]


def risk(text: str) -> float:
    """Always a percentage, because a bare 0.1 could be meant either way."""
    found = re.fullmatch(rf"({_NUMBER}) ?%", text)
    if not found or not 0.001 <= float(found[1]) <= 10:
        raise ValueError("expected a share of good mail from 0.001% to 10%, with the % sign")
    return round(float(found[1]) / 100, 12)


def share(text: str) -> float:
    found = re.fullmatch(rf"({_NUMBER}) ?%", text)
    if not found or not 0 < float(found[1]) <= 100:
        raise ValueError("expected a share above 0% and up to 100%, with the % sign")
    return round(float(found[1]) / 100, 12)


def points(text: str) -> float:
    if not re.fullmatch(rf"[-+]?{_NUMBER}", text) or abs(float(text)) > MAX_POINTS:
        raise ValueError(f"expected points from -{MAX_POINTS} to {MAX_POINTS}, such as 2.5")
    return float(text)


def threshold(text: str) -> Threshold:
    if text.lower() == "auto":
        return "auto"
    if text.lower() in ("never", "off"):
        return "never"
    if found := re.fullmatch(rf"([-+]?{_NUMBER})\s*points?", text.lower()):
        if abs(float(found[1])) > _MAX_SCORE:
            raise ValueError(f"expected from -{_MAX_SCORE} to {_MAX_SCORE} points, or never")
        return Points(round(float(found[1]), 6))
    if not re.fullmatch(_NUMBER, text.lower()) or float(text) > 1:
        raise ValueError("expected auto, never or a spamicity from 0 to 1, such as 0.99; or a score such as 7.5 points")
    return float(text)


def path(text: str) -> Path:
    if not text or not text.isprintable():
        raise ValueError("expected a path")
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise ValueError("expected a path, but that user has no home directory") from None


def folder_name(text: str) -> str:
    if not text.strip():
        raise ValueError("expected a folder's name, such as Newsletters or Lists/*")
    return text.strip()


def group(text: str) -> str:
    try:
        return grp.getgrnam(text).gr_name
    except KeyError:
        raise ValueError("expected the name of a group on this machine") from None


def ascii_line(text: str) -> str:
    if not (text.isascii() and text.isprintable() and len(text) <= 200):
        raise ValueError("expected one line of at most 200 ASCII characters")
    return text.strip()


def network(text: str) -> Network:
    """An IPv4 network in IPv6's spelling is given as IPv4, as a client's address is."""
    try:
        found = ip_network(text.replace("[", "").replace("]", ""), strict=False)
    except ValueError:
        raise ValueError("expected an IP address or a network such as 192.0.2.0/24, or {file: PATH}") from None
    mapped = getattr(found.network_address, "ipv4_mapped", None)
    return ip_network((mapped, found.prefixlen - 96)) if mapped else found


def mail_address(text: str) -> str:
    """Gives `user@domain`, in which either side may hold `*`. A bare domain or `@domain` means all its users."""
    if "/" in text and "@" not in text:
        raise ValueError("expected an address; a file of them is named as {file: PATH}")
    user, host = addresses.split(text if "@" in text else f"@{text}")
    if not _DOMAIN.fullmatch(host.replace("*", "x")) or re.search(r"[\s,;<>]", user) or not text.isprintable():
        raise ValueError("expected user@example.org, @example.org or *@*.example.org")
    return f"{user or '*'}@{'*' if host.startswith('.') else ''}{host}"


def recipient(text: str) -> str:
    """Gives `user@domain`, `@domain` or a login."""
    user, host = addresses.mailbox(text)
    if not (_DOMAIN.fullmatch(host) if "@" in text else user) or re.search(r"[\s,;<>]|.\*|\*.", user):
        raise ValueError("expected user@example.org, @example.org or a login")
    return addresses.joined(user.strip("*"), host)


def domain(text: str) -> str:
    if not _DOMAIN.fullmatch(text.removeprefix("@")):
        raise ValueError("expected a domain such as example.org")
    return addresses.mailbox(f"@{text}")[1]


def delimiters(text: str) -> str:
    if not re.fullmatch(r"[-+_=.#%&~]+", text):
        raise ValueError("expected the characters of Postfix's recipient_delimiter, such as +")
    return text


def device(text: str) -> str:
    if not text.strip():
        raise ValueError("expected auto, gpu, cpu, none or part of a device's name")
    return text.lower() if text.lower() in ("auto", "gpu", "cpu", "none") else text
