"""Renders HTML to the text that a recipient sees, in one pass and in linear time."""

import re
from functools import lru_cache
from html import unescape
from typing import NamedTuple

from spamicity.mail import css
from spamicity.mail.limits import MAX_HTML_DEPTH, MAX_TEXT

# Splits a page into text, then (element whose content is not shown, tag name, attributes) and text again.
_MARKUP = re.compile(
    r"""<(?:
        ((?i:style(?=[\s>/]).*?(?:</style|\Z)|script(?=[\s>/]).*?(?:</script|\Z)|title[\s>][^<]*+</title))[^>]*+>?
        |(/?[a-zA-Z][^\s/>]*+)((?:[^>=]++|=\s*+(?:"[^"]*+"|'[^']*+')?)*+)>?
        |!--(?:-?>|.*?(?:--!?>|\Z))
        |[!?/][^>]*+>?
    )""",
    re.VERBOSE | re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""([^\s/="']++)(?:\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|(\S*+)))?""")
_COMMON_ENTITIES = (("&nbsp;", " "), ("&quot;", '"'), ("&lt;", "<"), ("&gt;", ">"))

_BLOCKS = frozenset(
    "address article aside blockquote body br button caption center dd div dl dt fieldset figcaption figure footer "
    "form h1 h2 h3 h4 h5 h6 header hr li main nav ol option p pre section select table td textarea th tr ul".split()
)  # noqa: SIM905
_VOID = frozenset(
    {"area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "param", "source", "wbr"}
)
_ACTIVE = {
    "form": "html-form",
    "iframe": "html-frame",
    "frame": "html-frame",
    "object": "html-object",
    "embed": "html-object",
}
_NEVER_SHOWN = frozenset({"template", "noembed", "noframes", "datalist"})
# A start tag ends these elements if they are still open.
_ENDS: dict[str, tuple[str, ...]] = dict.fromkeys(_BLOCKS - {"br", "button", "select", "textarea", "body"}, ("p",)) | {
    "td": ("td", "th"),
    "th": ("td", "th"),
    "tr": ("tr",),
    "li": ("li", "p"),
    "dd": ("dd", "dt", "p"),
    "dt": ("dd", "dt", "p"),
    "option": ("option",),
    "a": ("a",),
}
_SCOPES = frozenset({"table", "ul", "ol", "dl"})  # a start tag ends nothing outside these
_SEARCHED_DEPTH = 32  # open elements that a tag looks through
_CACHED_ATTRIBUTES = 400  # characters
_MAX_LINKS = 200


class Page(NamedTuple):
    text: str
    hidden: str
    links: list[tuple[str, str]]  # target and text
    images: list[str]


class _Look(NamedTuple):
    """How text looks inside an element."""

    seen: bool = True
    red: bool = False
    removed: bool = False
    invisible: bool = False
    tiny: bool = False
    colour: css.Colour = (0, 0, 0)
    background: css.Colour = (255, 255, 255)


class _Tag(NamedTuple):
    style: css.Style | None
    url: str


def render(source: str, markers: set[str]) -> Page:
    pieces = _MARKUP.split(source)
    rules, look = _style_sheet([piece for piece in pieces[1::4] if piece], markers)
    shown, hidden, links, images = [pieces[0]], [], [], []
    names: list[str] = []  # the open elements
    outer_looks: list[_Look] = []
    seen, red = True, False
    link, link_start = "", 0
    styled: dict[tuple[str, str], _Tag] = {}

    for name, attributes, text in zip(pieces[2::4], pieces[3::4], pieces[4::4], strict=True):
        if name:
            name = name.lower()
            if name[0] == "/":
                name = name[1:]
                if name in _BLOCKS and seen:
                    shown.append(" ")
                if names and names[-1] == name and name != "body" and name != "html":
                    names.pop()
                    look = outer_looks.pop()
                elif (at := _ended_by_end_tag(names, name)) >= 0:
                    look = outer_looks[at]
                    del names[at:], outer_looks[at:]
            else:
                if name in _ENDS and (at := _ended_by_start_tag(names, name)) >= 0:
                    look = outer_looks[at]
                    del names[at:], outer_looks[at:]
                style, url = None, ""
                if rules:
                    if (name, attributes) not in styled:
                        styled[name, attributes] = _read_tag(name, attributes, rules if len(styled) < 2000 else None)
                    style, url = styled[name, attributes]
                elif attributes or name in _NEVER_SHOWN:
                    read = _read_common_tag if len(attributes) < _CACHED_ATTRIBUTES else _read_tag
                    style, url = read(name, attributes)
                inner = _inherit(look, style) if style else look
                if name in _BLOCKS and not inner.removed:
                    shown.append(" ")
                if name in _ACTIVE:
                    markers.add(_ACTIVE[name])
                if name in _VOID:
                    pass
                elif len(names) < MAX_HTML_DEPTH:
                    names.append(name)
                    outer_looks.append(look)
                    look = inner
                else:
                    markers.add("limit-html-depth")
                    names[-1], look = name, _inherit(outer_looks[-1], style) if style else outer_looks[-1]
                if url and not inner.removed:
                    if name == "img":
                        images.append(url)
                    elif len(links) < _MAX_LINKS:
                        links.append((url, ""))
                        link, link_start = url, len(shown)
            seen = look.seen
            if link and name == "a" and link_start < len(shown):
                links[-1] = (link, _unescaped("".join(shown[link_start : link_start + 20])[:300]))
                link = ""
        if text:
            if seen:
                shown.append(text)
                if look.red and not red:
                    red = not text.isspace()
            elif text.isspace() and not look.removed:
                shown.append(" ")
            else:
                hidden.append(text)
    if red:
        markers.add("red-text")
    return Page(_unescaped("".join(shown)), _unescaped("".join(hidden)[: 2 * MAX_TEXT]), links, images)


def _style_sheet(unshown_elements: list[str], markers: set[str]) -> tuple[dict[str, str], _Look]:
    """The page's rules, and the look that it starts with."""
    sheets = []
    for element in unshown_elements:
        kind = element[:5].lower()
        if kind == "style":
            sheets.append(element.partition(">")[2])
        elif kind == "scrip":
            markers.add("html-script")
    if not sheets:
        return {}, _Look()
    rules, unknown_background = css.parse_sheet("\n".join(sheets))
    return rules, _Look(background=css.UNKNOWN) if unknown_background else _Look()


def _ended_by_end_tag(names: list[str], name: str) -> int:
    """The index of the open element that this end tag closes, or -1."""
    if name in ("body", "html") or name not in names[-_SEARCHED_DEPTH:]:
        return -1
    for at in range(len(names) - 1, -1, -1):
        if names[at] == name:
            return at
        if names[at] == "table":
            break
    return -1


def _ended_by_start_tag(names: list[str], name: str) -> int:
    ended = _ENDS[name]
    at = len(names)
    for open_name in reversed(names[-_SEARCHED_DEPTH:]):
        at -= 1
        if open_name in ended:
            return at
        if open_name in _SCOPES or (open_name in _BLOCKS and ended[0] == "p"):
            break
    return -1


def _read_tag(name: str, attributes: str, rules: dict[str, str] | None = None) -> _Tag:
    found = {key.lower(): a or b or c for key, a, b, c in reversed(_ATTRIBUTE.findall(attributes))}
    url = found.get("href" if name in ("a", "area") else "action" if name == "form" else "src", "")
    declarations = []
    if "hidden" in found or name in _NEVER_SHOWN:
        declarations.append("display:none")
    if "bgcolor" in found:
        declarations.append("background:" + found["bgcolor"])
    if found.get("background"):
        declarations.append("background-image:url")
    if name == "font" and "color" in found:
        declarations.append("color:" + found["color"])
    elif name == "body" and "text" in found:
        declarations.append("color:" + found["text"])
    elif name == "a" and url:
        declarations.append("color:blue")
    if name == "font" and "size" in found:
        declarations.append("font-size:medium")
    if rules:
        classes = found.get("class", "").lower().split()[:8]
        selectors = [name, *[f"{tag}.{each}" for tag in ("", name) for each in classes]]
        if "id" in found:
            selectors += [f"{tag}#{found['id'].lower()}" for tag in ("", name)]
        declarations += [rules[selector] for selector in selectors if selector in rules]
    if "style" in found:
        declarations.append(_unescaped(found["style"]))
    joined = ";".join(declarations).lower()
    parse = _parse_common_style if len(joined) < _CACHED_ATTRIBUTES else css.parse_style
    style = parse(joined) if joined else None
    return _Tag(style if style != css.Style() else None, _unescaped_url(url))


# Generated HTML repeats a few tags and styles, within a mail and from one mail to the next.
_read_common_tag = lru_cache(maxsize=2048)(_read_tag)
_parse_common_style = lru_cache(maxsize=1024)(css.parse_style)


@lru_cache(maxsize=1024)
def _inherit(outer: _Look, style: css.Style) -> _Look:
    removed = outer.removed or style.removed
    invisible = outer.invisible if style.invisible is None else style.invisible
    tiny = outer.tiny if style.tiny is None else style.tiny
    colour, background = style.colour or outer.colour, style.background or outer.background
    seen = not (removed or invisible or tiny or css.blends_in(colour, background))
    return _Look(seen, css.is_red(colour), removed, invisible, tiny, colour, background)


def _unescaped_url(url: str) -> str:
    """In a URL, "&copy=1" is a parameter and no entity."""
    return _unescaped(url) if "&#" in url else url.replace("&amp;", "&")


def _unescaped(text: str) -> str:
    if "&" not in text:
        return text
    for entity, character in _COMMON_ENTITIES:
        text = text.replace(entity, character)
    try:
        return unescape(text)
    except ValueError:  # a reference with more digits than Python converts
        return unescape(re.sub(r"&#0*+(\d{0,8})\d*+", r"&#0\1", text))
