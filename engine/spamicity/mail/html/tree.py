"""Renders HTML through lexbor, which builds the same tree as a browser. html.py checks first that it is safe."""

import re

from selectolax.lexbor import LexborHTMLParser, LexborNode

from spamicity.mail.html.css import Style, is_red
from spamicity.mail.html.style import (
    BLOCKS,
    ELEMENT_MARKERS,
    MAX_LINKS,
    NEVER_SHOWN,
    URL_ATTRIBUTES,
    Look,
    Page,
    any_name,
    element_style,
    hiding_styles,
    inherit,
    read_sheets,
)

# Only the edge of a block separates words. It is marked in the source, as that costs less than a walk of the tree.
_EDGE = "\f"
_NO_EDGE = "\ufdd0"  # a non-character that follows the edge of a block that is not displayed
_BLOCK_TAG = re.compile(f"<(?=/?+{any_name(BLOCKS)}[\\s/>])")
_NOT_TEXT = "style,script,title"
_TELLING = "[style],[color],[href],[src],[bgcolor],[background],[hidden],body,form,object," + ",".join(NEVER_SHOWN)
_OFTEN_STYLED = BLOCKS | {"a", "b", "body", "font", "html", "img", "input", "span", "strong"}
_RED_ELEMENTS = 10  # looked into for text


def render_tree(source: str, markers: set[str]) -> Page:
    tree = LexborHTMLParser(_BLOCK_TAG.sub(_EDGE + "<", source))
    sheets = []
    for node in tree.css(_NOT_TEXT):
        if node.tag == "style":
            sheets.append(node.text())
        elif node.tag == "script":
            markers.add(ELEMENT_MARKERS["script"])
        node.decompose(recursive=False)
    rules, page_look = read_sheets(sheets)

    styled, linking = [], []
    for node in tree.css(_telling_selector(rules)):
        name, attributes = node.tag or "", node.attributes
        if style := element_style(name, attributes, rules):
            styled.append((node, style))
        if name in URL_ATTRIBUTES and (url := attributes.get(URL_ATTRIBUTES[name])):
            linking.append((node, name, url))
        if name in ELEMENT_MARKERS:
            markers.add(ELEMENT_MARKERS[name])

    styles = {style for _, style in styled}
    hiding = hiding_styles(styles, page_look)
    hidden, looks = _take_hidden(styled, hiding, page_look) if hiding else ([], {})
    if red := {style for style in styles if style.colour and is_red(style.colour)}:
        elements = [node for node, style in styled if style in red]
        if any(node.text().strip() for node in elements[:_RED_ELEMENTS]):
            markers.add("red-text")
    if looks:
        linking = [link for link in linking if not looks.get(link[0].mem_id, page_look).removed]
    images = [url for _, name, url in linking if name == "img"]
    anchors = [link for link in linking if link[1] != "img"][:MAX_LINKS]
    links = [(url, node.text()[:300] if name == "a" else "") for node, name, url in anchors]
    text = tree.root.text() if tree.root else ""
    if _NO_EDGE in text:
        text = text.replace(_EDGE + _NO_EDGE, "").replace(_NO_EDGE, "")
    return Page(text, "".join(hidden), links, images)


def _telling_selector(rules: dict[str, Style]) -> str:
    """Selects the elements that can have a style, a URL or a marker."""
    if not rules:
        return _TELLING
    names = {selector for selector in rules if selector.isalnum()}
    return ",".join([_TELLING, "[class],[id]", *names]) if names <= _OFTEN_STYLED else "*"


def _take_hidden(
    styled: list[tuple[LexborNode, Style]], hiding: set[Style], page_look: Look
) -> tuple[list[str], dict[int, Look]]:
    """Removes the text that cannot be seen from the tree. Returns it, and the looks worked out on the way."""
    styles = {node.mem_id: style for node, style in styled}
    looks: dict[int, Look] = {}
    hidden = []
    for top, style in styled:
        if style not in hiding or top.mem_id in looks:
            continue
        look = looks[top.mem_id] = inherit(_outer_look(top, styles, looks, page_look), style)
        if look.removed and top.tag in BLOCKS:
            top.insert_before(_NO_EDGE)
        pending = [(top.first_child, look)]
        while pending:
            node, look = pending.pop()
            if node is None:
                continue
            pending.append((node.next, look))
            if not node.is_text_node:
                key = node.mem_id
                looks[key] = inherit(look, styles[key]) if key in styles else look
                pending.append((node.first_child, looks[key]))
            elif not look.seen:
                text = node.text()
                if look.removed or not text.isspace():  # blanks that cannot be seen still separate words
                    hidden.append(text)
                    if not look.removed and _EDGE in text:
                        node.insert_before(" ")
                    node.decompose()
    return hidden, looks


def _outer_look(element: LexborNode, styles: dict[int, Style], looks: dict[int, Look], page_look: Look) -> Look:
    """The look of an element's parent. Each ancestor's is noted, so that none is worked out twice."""
    unknown = []
    parent = element.parent
    while parent is not None and parent.mem_id not in looks:
        unknown.append(parent.mem_id)
        parent = parent.parent
    look = page_look if parent is None else looks[parent.mem_id]
    for key in reversed(unknown):
        look = looks[key] = inherit(look, styles[key]) if key in styles else look
    return look
