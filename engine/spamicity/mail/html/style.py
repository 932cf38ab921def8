"""How text looks inside an HTML element, from its attributes, the style sheet and the elements round it."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from spamicity.mail.html import css

BLOCKS = frozenset({
    "address", "article", "aside", "blockquote", "br", "button", "caption", "center", "dd", "div", "dl", "dt",
    "fieldset", "figcaption", "figure", "footer", "form", "h1", "h2", "h3", "h4", "h5", "h6", "header", "hr", "li",
    "main", "nav", "ol", "option", "p", "pre", "section", "select", "table", "td", "textarea", "th", "tr", "ul",
})  # fmt: skip
ELEMENT_MARKERS = {"form": "html-form", "iframe": "html-frame", "object": "html-object", "script": "html-script"}
URL_ATTRIBUTES = {"a": "href", "area": "href", "form": "action", "iframe": "src", "img": "src"}
NEVER_SHOWN = frozenset({"datalist", "noembed", "noframes", "template"})
MAX_LINKS = 200

_CACHED_STYLE = 600  # characters
_MAX_COLOUR_PAIRS = 2000
_PLAIN = css.Style()


class Page(NamedTuple):
    text: str
    hidden: str
    links: list[tuple[str, str]]  # target and text
    images: list[str]


class Look(NamedTuple):
    seen: bool = True
    removed: bool = False
    invisible: bool = False
    tiny: bool = False
    colour: css.Colour = (0, 0, 0)
    background: css.Colour = (255, 255, 255)


def any_name(names: Iterable[str]) -> str:
    """A pattern for any of these tag names, in either case. Branching letter by letter is what makes it fast."""
    endings: dict[str, list[str]] = {}
    for name in sorted(names):
        endings.setdefault(name[:1], []).append(name[1:])
    branches = [f"[{first}{first.upper()}]{any_name(rest)}" if first else "" for first, rest in endings.items()]
    return f"(?:{'|'.join(reversed(branches))})" if len(branches) > 1 else branches[0]


def read_sheets(sheets: list[str]) -> tuple[dict[str, css.Style], Look]:
    """A page's rules, and the look that it starts with."""
    if not sheets:
        return {}, Look()
    rules, unknown_background = css.parse_sheet("\n".join(sheets))
    styles = {selector: style for selector, text in rules.items() if (style := _parsed(text))}
    return styles, Look(background=css.UNKNOWN) if unknown_background else Look()


def element_style(name: str, attributes: Mapping[str, str | None], rules: dict[str, css.Style]) -> css.Style | None:
    style = None
    if name == "font":
        style = _font_style((attributes.get("color") or "")[:40], "size" in attributes)
    elif name == "a":
        style = _LINK if "href" in attributes else None
    elif "bgcolor" in attributes or "background" in attributes or "text" in attributes:
        text = attributes.get("text") if name == "body" else None
        background = "url" if attributes.get("background") else attributes.get("bgcolor") or ""
        style = _parsed(f"background:{background};color:{text or ''}")
    if "hidden" in attributes or name in NEVER_SHOWN:
        style = _overlay(style, _REMOVED)
    if rules:
        for selector in _selectors(name, attributes):
            if selector in rules:
                style = _overlay(style, rules[selector])
    if (inline := attributes.get("style")) and (own := _parsed(inline)):
        style = _overlay(style, own) if style else own
    return style


def hiding_styles(styles: set[css.Style], page_look: Look) -> set[css.Style]:
    """Those of a page's styles that could hide text, if nested in the right way."""
    colours = {style.colour or page_look.colour for style in styles} | {page_look.colour}
    backgrounds = {style.background or page_look.background for style in styles} | {page_look.background}
    if len(colours) * len(backgrounds) > _MAX_COLOUR_PAIRS:
        return styles
    blending = {colour for colour in colours for background in backgrounds if css.blends_in(colour, background)}
    hiding = {style for style in styles if style.removed or style.invisible or style.tiny or style.colour in blending}
    if page_look.colour in blending:
        hiding |= {style for style in styles if style.background and css.blends_in(page_look.colour, style.background)}
    return hiding


def _selectors(name: str, attributes: Mapping[str, str | None]) -> list[str]:
    """Those that match the element, the weakest first."""
    selectors = [name]
    if classes := attributes.get("class"):
        for each in classes[:300].lower().split():
            selectors += (f".{each}", f"{name}.{each}")
    if own_id := attributes.get("id"):
        selectors += (f"#{own_id.lower()}", f"{name}#{own_id.lower()}")
    return selectors


def _parsed(declarations: str) -> css.Style | None:
    # Generated HTML repeats a few styles, within a mail and from one mail to the next.
    return _parsed_short(declarations) if len(declarations) < _CACHED_STYLE else _parsed_short.__wrapped__(declarations)


@lru_cache(maxsize=2048)
def _parsed_short(declarations: str) -> css.Style | None:
    style = css.parse_style(declarations.lower())
    return None if style == _PLAIN else style


@lru_cache(maxsize=256)
def _font_style(colour: str, sized: bool) -> css.Style | None:
    return _parsed(f"color:{colour}" + (";font-size:medium" if sized else ""))


@lru_cache(maxsize=1024)
def _overlay(under: css.Style | None, over: css.Style) -> css.Style:
    if under is None:
        return over
    return css.Style._make(old if new is None else new for old, new in zip(under, over, strict=True))


@lru_cache(maxsize=1024)
def inherit(outer: Look, style: css.Style) -> Look:
    removed = bool(outer.removed or style.removed)
    invisible = outer.invisible if style.invisible is None else style.invisible
    tiny = outer.tiny if style.tiny is None else style.tiny
    colour, background = style.colour or outer.colour, style.background or outer.background
    seen = not (removed or invisible or tiny or css.blends_in(colour, background))
    return Look(seen, removed, invisible, tiny, colour, background)


_LINK = css.Style(colour=(0, 0, 238))
_REMOVED = css.Style(removed=True)
