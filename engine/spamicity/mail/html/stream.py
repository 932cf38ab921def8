"""Renders HTML in one pass and in linear time: the fallback for a page that is not safe to parse in full."""

import re
from html import unescape

from spamicity.mail.html.css import is_red
from spamicity.mail.html.style import (
    BLOCKS,
    ELEMENT_MARKERS,
    MAX_LINKS,
    URL_ATTRIBUTES,
    Look,
    Page,
    element_style,
    inherit,
    read_sheets,
)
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

_VOID = frozenset({"area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "wbr"})
# A start tag ends these elements if they are still open.
_ENDS: dict[str, tuple[str, ...]] = dict.fromkeys(BLOCKS - {"br", "button", "select", "textarea"}, ("p",)) | {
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


def render_stream(source: str, markers: set[str]) -> Page:
    pieces = _MARKUP.split(source)
    unshown = [piece.lower() for piece in pieces[1::4] if piece]
    if any(element.startswith("script") for element in unshown):
        markers.add(ELEMENT_MARKERS["script"])
    renderer = _Renderer([element.partition(">")[2] for element in unshown if element.startswith("style")], markers)
    renderer.text(pieces[0])
    for name, attributes, text in zip(pieces[2::4], pieces[3::4], pieces[4::4], strict=True):
        if name and name[0] == "/":
            renderer.end_tag(name[1:].lower())
        elif name:
            renderer.start_tag(name.lower(), _attributes(attributes) if attributes else {})
        if text:
            renderer.text(text)
    return renderer.page()


class _Renderer:
    """The open elements, and the text so far."""

    def __init__(self, sheets: list[str], markers: set[str]) -> None:
        self._rules, page_look = read_sheets(sheets)
        self._markers = markers
        self._names: list[str] = []
        self._looks: list[Look] = [page_look]  # one more than the names
        self._shown: list[str] = []
        self._hidden: list[str] = []
        self._links: list[tuple[str, str]] = []
        self._images: list[str] = []
        self._link_start: int | None = None  # in what is shown

    def start_tag(self, name: str, attributes: dict[str, str]) -> None:
        if name in _ENDS:
            self._close_from(_ended_by_start_tag(self._names, name))
        if len(self._names) >= MAX_HTML_DEPTH and name not in _VOID:
            self._markers.add("limit-html-depth")
            self._close_from(MAX_HTML_DEPTH - 1)
        style = element_style(name, attributes, self._rules)
        look = inherit(self._looks[-1], style) if style else self._looks[-1]
        if name not in _VOID:
            self._names.append(name)
            self._looks.append(look)
        if name in ELEMENT_MARKERS:
            self._markers.add(ELEMENT_MARKERS[name])
        if look.removed:
            return
        if name in BLOCKS:
            self._shown.append(" ")
        if name in URL_ATTRIBUTES and (url := attributes.get(URL_ATTRIBUTES[name])):
            if name == "img":
                self._images.append(url)
            elif len(self._links) < MAX_LINKS:
                self._links.append((url, ""))
                self._link_start = len(self._shown) if name == "a" else None

    def end_tag(self, name: str) -> None:
        if name in BLOCKS and not self._looks[-1].removed:
            self._shown.append(" ")
        elif name == "a" and self._link_start is not None:
            label = "".join(self._shown[self._link_start : self._link_start + 20])
            self._links[-1] = (self._links[-1][0], _unescaped(label[:300]))
            self._link_start = None
        self._close_from(_ended_by_end_tag(self._names, name))

    def text(self, text: str) -> None:
        look = self._looks[-1]
        if text.isspace() and not look.removed:
            self._shown.append(" ")
        elif not look.seen:
            self._hidden.append(text)
        else:
            self._shown.append(text)
            if is_red(look.colour):
                self._markers.add("red-text")

    def page(self) -> Page:
        hidden = "".join(self._hidden)[: 2 * MAX_TEXT]
        return Page(_unescaped("".join(self._shown)), _unescaped(hidden), self._links, self._images)

    def _close_from(self, index: int) -> None:
        if index >= 0:
            del self._names[index:], self._looks[index + 1 :]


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
        if open_name in _SCOPES or (open_name in BLOCKS and ended[0] == "p"):
            break
    return -1


def _attributes(source: str) -> dict[str, str]:
    """The first of a name counts."""
    return {name.lower(): _unescaped_value(a or b or c) for name, a, b, c in reversed(_ATTRIBUTE.findall(source))}


def _unescaped_value(value: str) -> str:
    """In a URL, "&copy=1" is a parameter and no entity."""
    return _unescaped(value) if "&#" in value else value.replace("&amp;", "&")


def _unescaped(text: str) -> str:
    if "&" not in text:
        return text
    for entity, character in _COMMON_ENTITIES:
        text = text.replace(entity, character)
    try:
        return unescape(text)
    except ValueError:  # a reference with more digits than Python converts
        return unescape(re.sub(r"&#0*+(\d{0,8})\d*+", r"&#0\1", text))
