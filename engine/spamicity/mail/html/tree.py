# cython: wraparound=False
"""Keeps the open elements as a browser's parser would, closely enough to tell which holds a text, in linear time."""

import cython

from spamicity.mail.budget import Budget
from spamicity.mail.html import boxes
from spamicity.mail.html.cascade import Cascade
from spamicity.mail.html.elements import Element
from spamicity.mail.html.page import Page
from spamicity.mail.html.style import Look
from spamicity.mail.html.tag_keys import Attributes, Tag
from spamicity.mail.html.tags import TAGS
from spamicity.mail.limits import MAX_HTML_DEPTH

_MAX_DEPTH = cython.declare(cython.int, MAX_HTML_DEPTH)
_SEARCHED_DEPTH = cython.declare(cython.int, 48)  # open elements that a tag looks through
_MAX_INTERRUPTED = cython.declare(cython.int, 8)
# Steps of the budget. The standard has a parser open the same elements again and again.
_ELEMENT_STEPS = cython.declare(cython.int, 256)
_ATTRIBUTE_BYTE_STEPS = cython.declare(cython.int, 4)
_MOVED_RUN_STEPS = cython.declare(cython.int, 16)
_LAST = cython.declare(cython.double, 1e6)  # more than a page has runs
_A = cython.declare(Tag, TAGS["a"])
_P = cython.declare(Tag, TAGS["p"])
_TABLE = cython.declare(Tag, TAGS["table"])
_CAPTION = cython.declare(Tag, TAGS["caption"])
_COLUMNS = cython.declare(Tag, TAGS["colgroup"])
_BODY_ROWS = cython.declare(Tag, TAGS["tbody"])
_SVG = cython.declare(Tag, TAGS["svg"])
_MATH = cython.declare(Tag, TAGS["math"])
_HEADINGS = cython.declare(object, TAGS["h1"].ends)
_DOCUMENT = Tag("#document", scope=True, special=True)


class Tree:
    """It marks the edges of blocks and the ends of links in the page."""

    def __init__(self, cascade: Cascade, page: Page, budget: Budget) -> None:
        self.current = Element(_DOCUMENT, Look())
        self._cascade, self._page, self._budget = cascade, page, budget
        self._interrupted: list[Element] = []  # formatting elements that another's end has closed, the outermost last

    def start(self, tag: Tag, attributes: Attributes | None) -> Element | None:
        """Opens an element, unless a browser would ignore its tag."""
        if tag.special or tag.formatting or tag.void:
            while self.current.in_foreign and tag is not _A:
                self.pop()
        if tag.table_depth:
            if not self._prepare_table(tag):
                return None
        else:
            if tag.ends is not None:
                self._end_sibling(tag)
            if tag is _A:
                self._end_formatting(tag)
            if tag.ends_paragraph and self.current.in_paragraph:
                self.end(_P)
            if self._interrupted and not tag.ends_paragraph:
                self._reopen()
        return self.push(tag, attributes)

    def end(self, tag: Tag) -> None:
        if tag.formatting:
            self._end_formatting(tag)
            return
        element: Element | None = self._open_element(tag)
        if element is not None:
            self._close(element)
        elif tag is _P or tag.name == "br":
            self.push(tag, None)
            self.pop()

    def holder_of_text(self) -> Element:
        if self._interrupted:
            self._reopen()
        return _outside_table(self.current)

    def push(self, tag: Tag, attributes: Attributes | None) -> Element:
        if self.current.depth >= _MAX_DEPTH:
            self._page.signals.add("limit-html-depth")
            self.pop()
        self._nest(tag, attributes)
        self._mark_edge(self.current)
        return self.current

    def _nest(self, tag: Tag, attributes: Attributes | None) -> None:
        parent: Element = self.current
        element: Element = Element.__new__(Element)
        element.tag, element.attributes, element.parent, element.depth = tag, attributes, parent, parent.depth + 1
        element.table = parent if parent.tag is _TABLE else parent.table
        element.in_paragraph = tag is _P or (parent.in_paragraph and not tag.scope)
        element.in_foreign = tag is _SVG or tag is _MATH or (parent.in_foreign and tag.name != "foreignobject")
        element.link, element.own_bits, element.key_bits, element.keys = 0, 0, 0, None
        element.first_run, element.place, element.reverses, element.moved = self._page.run_count(), 0, False, None
        self._cascade.apply(element, parent if tag.table_depth > 1 else _outside_table(parent))
        self.current = element

    def pop(self) -> None:
        element: Element = self.current
        if element.parent is not None:
            self.current = element.parent
            if element.block and not element.tag.void and not self._page.has_text_since(element.first_run):
                self._page.add_gap(element.box_sight)
            else:
                self._mark_edge(element)
            if element.link:
                self._page.end_link(element.link)
            if element.place or element.moved is not None or self.current.reverses:
                self._note_moves(element)

    def _note_moves(self, element: Element) -> None:
        """It has just been closed."""
        end: cython.int = self._page.run_count()
        if element.moved is not None and self._budget.spend(_MOVED_RUN_STEPS * (end - element.first_run)):
            self._page.moves.append((element.first_run, end, element.moved))
        parent: Element = self.current
        if element.place or parent.reverses:
            if parent.moved is None:
                parent.moved = []
            place: cython.double = -_LAST * element.place - end if parent.reverses else element.place
            parent.moved.append((place - end if place == boxes.FLOATED else place, element.first_run, end))

    def _prepare_table(self, tag: Tag) -> cython.bint:
        """Closes and opens what a part of a table implies. False if there is no table for it."""
        table: Element | None = self.current if self.current.tag is _TABLE else self.current.table
        if table is None:
            return tag is _TABLE
        holder: Element = self.current
        if tag is _TABLE:
            if _outside_table(holder) is not holder:
                self._close(table)
            return True
        while holder.parent is not None and not 0 < holder.tag.table_depth < tag.table_depth:
            holder = holder.parent
        if holder.tag is _CAPTION or holder.tag is _COLUMNS:
            holder = table
        self._close_down_to(holder)
        if self._interrupted:
            self._interrupted = []
        if holder is table and tag.table_depth > 2:
            self.push(_BODY_ROWS, None)
        if tag.table_depth == 4 and self.current.tag.table_depth == 2:
            self.push(TAGS["tr"], None)
        return True

    def _end_sibling(self, tag: Tag) -> None:
        assert tag.ends is not None
        element: Element = self.current
        is_item: cython.bint = tag.name in ("li", "dd", "dt", "button")
        while element.tag.name not in tag.ends:
            passable: cython.bint = not element.tag.special or element.tag.name in ("address", "div", "p")
            if not (is_item and passable) or element.parent is None:
                return
            element = element.parent
            if self.current.depth - element.depth > _SEARCHED_DEPTH:
                return
        self._close(element)

    def _end_formatting(self, tag: Tag) -> None:
        """The blocks that were opened inside it stay open, but are no longer formatted by it."""
        element: Element | None
        for element in self._interrupted:
            if element.tag is tag:
                self._interrupted.remove(element)
                return
        element = self._open_element(tag)
        if element is self.current:
            self.pop()
        elif element is not None and element.parent is not None:
            inner = []
            while self.current is not element and self.current.parent is not None:
                inner.append(self.current)
                self.current = self.current.parent
            self.pop()
            for element in reversed(inner):
                if (element.tag.special or element.tag.formatting) and self._affords_again(element):
                    self._nest(element.tag, element.attributes)
                    self.current.link = element.link

    def _open_element(self, tag: Tag) -> Element | None:
        """The element that this end tag is for."""
        element: Element = self.current
        if tag is _TABLE:
            return element if element.tag is _TABLE else element.table
        while element.tag is not tag and not (tag.ends is _HEADINGS and element.tag.ends is _HEADINGS):
            if element.parent is None or self.current.depth - element.depth > _SEARCHED_DEPTH:
                return None
            if _keeps_in(element.tag, tag):
                return None
            element = element.parent
        return element

    def _close_down_to(self, element: Element) -> None:
        while self.current.depth > element.depth:
            if self.current.tag.scope and self._interrupted:
                self._interrupted = []
            elif self.current.tag.formatting and len(self._interrupted) < _MAX_INTERRUPTED:
                self._interrupted.append(self.current)
            self.pop()

    def _close(self, element: Element) -> None:
        if element.parent is not None:
            self._close_down_to(element.parent)

    def _reopen(self) -> None:
        while self._interrupted:
            element: Element = self._interrupted.pop()
            if self._affords_again(element):
                self.push(element.tag, element.attributes)

    def _affords_again(self, element: Element) -> cython.bint:
        size: cython.Py_ssize_t = 0 if element.attributes is None else element.attributes.size
        return self._budget.spend(_ELEMENT_STEPS + _ATTRIBUTE_BYTE_STEPS * size)

    def _mark_edge(self, element: Element) -> None:
        if element.block:
            self._page.add_edge(element.box_sight)
            if element.tag.ends_paragraph and element.sight >= 0:
                self._page.end_paragraph()


@cython.cfunc
def _outside_table(element: Element) -> Element:
    """What stands in a table but in none of its cells is shown as if it stood before the table."""
    if not 0 < element.tag.table_depth < 4 or element.tag is _CAPTION:
        return element
    table: Element | None = element if element.tag is _TABLE else element.table
    return element if table is None or table.parent is None else table.parent


@cython.cfunc
def _keeps_in(open_tag: Tag, end_tag: Tag) -> cython.bint:
    """Whether an open element keeps an end tag from those round it."""
    if end_tag.table_depth:
        return open_tag is _TABLE
    if open_tag.scope or not open_tag.special:
        return open_tag.scope
    return not (end_tag.special or end_tag.formatting) or (end_tag.name == "li" and open_tag.name in ("ol", "ul"))
