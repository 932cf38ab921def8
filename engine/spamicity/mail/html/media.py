"""On which screens a style sheet or an at-rule applies. A page is read in two views at once."""

import re
from functools import lru_cache

from spamicity.mail.html.values import pixels

WIDE = 1  # a desktop's screen, with only the rules that are understood to apply there
OTHER = 2  # a phone's screen, with every rule that may apply somewhere
BOTH = WIDE | OTHER

_DESKTOP, _PHONE = 1280, 375  # pixels
_WIDTHS = frozenset({_DESKTOP, _PHONE, 320, 420, 480, 560, 640, 768, 900, 1024, 1920, 2560})
_WIDTH = re.compile(r"\( ?(min|max)-(?:device-)?width ?: ?([^ ()]+) ?\)")
_AT_RULE = re.compile(r"@([\w-]*)(.*)", re.DOTALL)
_WITHOUT_RULES = ("counter-style", "font-face", "keyframes", "-webkit-keyframes", "list", "page", "property")


def at_rule_views(prelude: str) -> int:
    match = _AT_RULE.match(prelude.lower())
    if match and match[1] == "media":
        return media_views(match[2])
    return 0 if match and match[1] in _WITHOUT_RULES else OTHER


def media_views(queries: str) -> int:
    return _short_media_views(queries) if len(queries) < 500 else OTHER


@lru_cache(maxsize=512)
def _short_media_views(queries: str) -> int:
    views = 0
    for query in queries.lower().split(","):
        widths = _matching_widths(" ".join(query.split()))
        if widths is not None and _DESKTOP in widths:
            views |= BOTH if _PHONE in widths else WIDE
        elif widths is None or widths:
            views |= OTHER
    return views


def _matching_widths(query: str) -> frozenset[int] | None:
    """None if the query is not understood."""
    widths = _WIDTHS
    for term in query.removeprefix("only ").removeprefix("not ").split(" and "):
        match = _WIDTH.fullmatch(term)
        limit = pixels(match[2]) if match else None
        if match and limit is not None:
            widths = frozenset(width for width in widths if (width >= limit if match[1] == "min" else width <= limit))
        elif term in ("print", "speech"):
            widths = frozenset()
        elif term not in ("", "all", "screen"):
            return None
    return _WIDTHS - widths if query.startswith("not ") else widths
