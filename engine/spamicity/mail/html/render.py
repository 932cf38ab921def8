# cython: wraparound=False
"""Reads a page of HTML in time and memory that are linear in its size."""

import cython

from spamicity.mail.budget import Budget
from spamicity.mail.html import media
from spamicity.mail.html.cascade import Cascade
from spamicity.mail.html.css import Sheet
from spamicity.mail.html.elements import Element
from spamicity.mail.html.page import HIDDEN, REVEALED, STAND_IN, Page
from spamicity.mail.html.tag_keys import Attributes, Tag
from spamicity.mail.html.tags import TAGS
from spamicity.mail.html.tokens import Tokenizer
from spamicity.mail.html.tree import Tree
from spamicity.mail.spans import byte_set

if not cython.compiled:
    from spamicity.mail.spans import cut, find, find_any

# No-break spaces are C2 A0, and no other character is made of these bytes alone.
_NO_BLANK = cython.declare(bytes, byte_set(b" \n\t\r\xc2\xa0", inverse=True))
_NARROW = cython.declare(cython.double, 6)  # pixels of font size, below which a blank looks like none
_HTML = cython.declare(Tag, TAGS["html"])
_HEAD = cython.declare(Tag, TAGS["head"])
_BODY = cython.declare(Tag, TAGS["body"])


def render(source: bytes, budget: Budget) -> Page:
    """A style sheet or a body tag also governs what stands before it, and then the page is read a second time."""
    budget.grant(len(source))
    first: _Pass = _Pass(source, Sheet(budget), {_HTML: Attributes(), _BODY: Attributes()}, True)
    page: Page = first.run()
    if first.outdated:
        second: _Pass = _Pass(source, first.sheet, first.roots, False)
        page = second.run()
    for text in first.sheet.texts:
        if len(text) > 2:  # shorter ones are bullets and quotation marks
            page.add(f" {text} ".encode(), HIDDEN)
    return page


class _Pass:
    def __init__(self, source: bytes, sheet: Sheet, roots: dict[Tag, Attributes], first: cython.bint) -> None:
        self.page = Page()
        self.sheet = sheet
        self.roots = roots  # the attributes of all html tags, and of all body tags
        self.outdated = False
        self._first = first
        self._next_governing = 0  # the place of a tag that may govern the whole page
        self._in_body = False
        self._conditions = 0  # open ones, round what Outlook may leave out
        self._tokens = Tokenizer(source, 0, len(source))
        self._tokens.wanted_bits = sheet.attribute_bits
        self._tree = Tree(Cascade(sheet), self.page, sheet.budget)

    def run(self) -> Page:
        tokens: Tokenizer = self._tokens
        while tokens.advance():
            if tokens.text_start < tokens.text_end:
                if tokens.text_is_blank():
                    self._blank(False)
                else:
                    self._text(tokens.text())
            tag: Tag | None = tokens.tag
            if tag is None:
                if tokens.conditional_end:
                    self._read_for_outlook()
                self._conditions = max(self._conditions + tokens.conditions, 0)
            elif tag is _HTML or tag is _BODY or tag is _HEAD:
                self._root(tag, tokens.attributes)
            elif tokens.closing:
                self._tree.end(tag)
            else:
                self._start(tag, tokens.attributes)
            tokens.in_foreign = self._tree.current.in_foreign
            if self.outdated and self._first and self._next_governing < tokens.at:
                self._next_governing = _governing_tag(tokens.source, tokens.at)
                if self._next_governing == tokens.end:
                    return self.page  # the rest can teach the second reading nothing
        while self._tree.current.parent is not None:
            self._tree.pop()
        return self.page

    def _text(self, text: bytes) -> None:
        self._enter_body()
        holder: Element = self._tree.holder_of_text()
        if _is_blank(text):
            self._blank(True)
            return
        self.page.add(text, holder.sight + (self._conditions > 0 and holder.sight >= 0))
        if holder.wide.seen and holder.wide.is_red():
            self.page.signals.add("red-text")
        if holder.wide.backwards or holder.other.backwards:
            self.page.signals.add("reversed-text")

    def _blank(self, unbreakable: cython.bint) -> None:
        """A blank that cannot be seen still separates words, unless it has no width."""
        holder: Element = self._tree.current
        sight: cython.int = holder.box_sight if holder.block or holder.wide.size >= 1 else holder.sight
        if holder.wide.size < _NARROW and not holder.block:
            self.page.add_edge(sight)
        elif unbreakable:
            self.page.add_gap(sight)
        else:
            self.page.add_blank(sight)

    def _start(self, tag: Tag, attributes: Attributes | None) -> None:
        if not tag.in_head:
            self._enter_body()
        element: Element | None = self._tree.start(tag, attributes)
        if element is None:
            return
        if tag.signal is not None:
            self.page.signals.add(tag.signal)
        if attributes is not None and (tag.url_attribute is not None or tag.labelled):
            self._note_attributes(element, attributes)
        if attributes is not None and self.sheet.shown_attributes:
            for name in self.sheet.shown_attributes:
                if name != "href" and (value := attributes.get(name)):
                    self.page.add(value, min(element.sight, REVEALED))
        if tag.void or (element.in_foreign and self._tokens.self_closing):
            self._tree.pop()
        elif tag.raw and (not element.in_foreign or tag.name == "style"):
            self._raw(element, self._tokens.raw_text())

    def _root(self, tag: Tag, attributes: Attributes | None) -> None:
        if attributes is not None and tag is not _HEAD and not self._tokens.closing:
            known: Attributes = self.roots[tag]
            self.outdated |= known.adopt(attributes) and self._in_body

    def _enter_body(self) -> None:
        if not self._in_body:
            self._in_body = True
            self._tree.push(_HTML, self.roots[_HTML])
            self._tree.push(_BODY, self.roots[_BODY])

    def _raw(self, element: Element, text: bytes) -> None:
        name: str = element.tag.name
        if name == "style" and self._first:
            attributes = {} if element.attributes is None else element.attributes.others or {}
            views: cython.int = media.media_views(attributes.get("media", b"").decode("latin-1"))
            if attributes.get("type", b"").lower() not in (b"", b"text/css") or _is_in_template(element):
                views &= media.OTHER
            rules: cython.int = self.sheet.rules + len(self.sheet.shown_attributes)
            self.sheet.add(text, views)
            self._tokens.wanted_bits = self.sheet.attribute_bits
            self.outdated |= self._in_body and self.sheet.rules + len(self.sheet.shown_attributes) > rules
        if name in ("script", "style", "title"):
            # Only a rule that displays them shows these, and only in the body or with the head displayed too.
            if element.sight >= REVEALED:
                self._stand_in(text, HIDDEN)
        elif name == "iframe":
            self._stand_in(text, STAND_IN)
        elif text:
            self.page.add(text, element.sight)
        if name == "style" and element.in_foreign and b"<" in text:  # there a tag ends it
            self._stand_in(text, HIDDEN)

    def _note_attributes(self, element: Element, attributes: Attributes) -> None:
        tag: Tag = element.tag
        url = None if tag.url_attribute is None else attributes.get(tag.url_attribute)
        if url and tag.labelled:
            self.page.add_image(url, element.box_sight)
        elif url:
            number: cython.int = self.page.add_link(url, element.box_sight)
            element.link = number if tag.formatting else 0
        if tag.void and tag.url_attribute is not None:
            self._stand_in(attributes.get("alt") or b"", STAND_IN)
        elif tag.labelled and attributes.get("type") != b"hidden":
            for name in ("alt", "placeholder", "label", "value" if tag.void else ""):
                self._stand_in(attributes.get(name) or b"", STAND_IN)

    def _read_for_outlook(self) -> None:
        """Outlook shows what a conditional comment holds."""
        tokens: Tokenizer = self._tokens
        inner: Tokenizer = Tokenizer(tokens.source, tokens.conditional_start, tokens.conditional_end)
        while inner.advance():
            if not inner.text_is_blank():
                self._stand_in(inner.text(), STAND_IN)
            if inner.tag is not None and inner.tag.raw and not inner.closing:
                inner.raw_text()

    def _stand_in(self, text: bytes, sight: cython.int) -> None:
        if text:
            self.page.add(b" " + text + b" ", sight)


@cython.cfunc
def _governing_tag(source: bytes, at: cython.int) -> cython.int:
    """The next place of what may be a style, html or body tag, or the end."""
    length: cython.int = len(source)
    while (at := find(source, ord("<"), at, length)) + 5 < length:
        third: cython.uchar = source[at + 3] | 32
        if third in b"ymd" and cut(source, at + 1, at + 5).lower() in (b"styl", b"html", b"body"):
            return at
        at += 1
    return length


@cython.cfunc
def _is_in_template(element: Element) -> cython.bint:
    return element.parent is not None and element.parent.tag.name in ("template", "noscript")


@cython.cfunc
def _is_blank(text: bytes) -> cython.bint:
    return find_any(text, _NO_BLANK, 0, len(text)) == len(text)
