"""Turns other filters' addresses and networks into entries of our lists."""

import re

from spamicity.importers.perl.spelling import literal
from spamicity.importers.source import LeftOut
from spamicity.settings import list_keys, values
from spamicity.settings.lists import Network

_PLAIN = re.compile(r"[\w.*+=&'%~$^-]+@[\w.*-]+")  # a list reads other characters as separators or comments
_MAX_STARS = 10


def address_entries(glob: str) -> list[str]:
    """For a whole address, in which `*` may stand for the @ too."""
    glob = re.sub(r"\*+", "*", glob.lower())
    if glob.count("*") > _MAX_STARS:
        raise LeftOut(f"it has over {_MAX_STARS} stars")
    stars = [at for at, char in enumerate(glob) if char == "*"]
    ways = [glob] if "@" in glob else [f"{glob[:at]}*@*{glob[at + 1 :]}" for at in stars]
    if not ways or glob.startswith("@") or glob.endswith("@"):
        raise LeftOut("no address is spelled so, and it never matched; a whole domain is *@example.org")
    try:
        if all(_PLAIN.fullmatch(way) and "@." not in way for way in ways):
            return [values.mail_address(way) for way in ways]
    except ValueError as error:
        raise LeftOut(str(error)) from error
    raise LeftOut("it is not an address that a list can hold")


def networks_of(text: str) -> list[Network]:
    """Also in short, as 192.0.2. or 192.0/16."""
    if not list_keys.is_client(text) and not re.fullmatch(r"\d+/\d+", text):
        raise LeftOut("it is not an IP address or a network")
    try:
        return list_keys.networks(text.replace("[", "").replace("]", ""), in_map=False)
    except ValueError as error:
        raise LeftOut(str(error)) from error


def glob_pattern(glob: str, any_character: str = ".") -> str:
    wild = {"*": f"{any_character}*", "?": any_character}
    return "".join(wild.get(char) or literal(char) for char in glob)
