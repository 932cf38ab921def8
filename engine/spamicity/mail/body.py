"""Reads the texts of a message: as its recipient sees them, and in the other ways in which they might be seen.

Each way is scored, so it does not pay to make this reader mistake shown text for hidden, or hidden text for shown.
"""

from typing import NamedTuple

import cython

from spamicity.mail.budget import Budget
from spamicity.mail.html.moves import moved_text
from spamicity.mail.html.page import HIDDEN, REVEALED, STAND_IN, UNDISPLAYED, Page
from spamicity.mail.html.pictures import page_of_pictures
from spamicity.mail.html.render import render
from spamicity.mail.limits import MAX_TEXT, MAX_URLS, MAX_WHOLE_BYTES
from spamicity.mail.text.links import find_urls, host_of, names_another_domain
from spamicity.mail.text.normalise import normalised_start, normalised_urls, normalised_utf8
from spamicity.mail.text.novelty import says_more
from spamicity.mail.text.padding import both_ends_of_text
from spamicity.mail.text.scraps import joined_scraps
from spamicity.mail.text.wrappers import see_through, unwrap_in_text, unwrapped
from spamicity.mail.texts import Text

_ANY_DOUBT = 1 << 30  # the highest sight
_PREVIEW = 250  # characters: what newsletters hide for the inbox's preview line is shorter
_SENTENCE = 80  # characters
_PHRASE = 20
_WRITTEN = cython.declare(cython.int, 9000)  # bytes
_WHOLE = 2 * MAX_WHOLE_BYTES  # before its blanks are collapsed


class View(NamedTuple):
    """The text and URLs of one reading, normalised."""

    text: str
    urls: list[str]


_NOTHING = View("", [])


@cython.final
@cython.cclass
class Body:
    """Some texts, read in order. `main` is all that is not understood to be hidden."""

    image_urls = cython.declare(set, visibility="readonly")  # that no link has
    _main: View
    _signals: set[str]
    _budget: Budget
    _parts: list[tuple[str, Page | None]]  # with the text that each shows
    _pages: list[Page]
    _plain: list[bytes]
    _sights: set[int]  # but 0
    _hidden: str
    _undisplayed: str
    _urls: list[str]
    _written: list[bytes]  # for each part, and for those that found no room
    _pictures: list[bytes]
    _is_cut: cython.bint
    _may_be_blank: cython.bint

    def __init__(self, texts: list[Text], signals: set[str], budget: Budget) -> None:
        self.image_urls, self._signals, self._budget, self._sights = set(), signals, budget, set()
        self._parts, self._pages, self._urls, self._written, self._pictures = [], [], [], [], []
        self._plain = []
        self._hidden = self._undisplayed = ""
        self._main, self._may_be_blank, self._is_cut = _NOTHING, False, False
        self.extend(texts)

    @property
    def main(self) -> View:
        return self._main

    def extend(self, texts: list[Text]) -> None:
        length: cython.Py_ssize_t = len(self._main.text)
        text: Text
        shown: str
        for text in texts:
            page = render(text.source, self._budget) if text.is_html else None
            if page is not None:
                shown = self._read_page(page, text.source)
            else:
                self._written.append(text.source)
                self._plain.append(text.source)
                if length >= MAX_TEXT:
                    self._is_cut = True
                    continue
                shown = normalised_start(text.source, self._signals)
            self._is_cut |= length + len(shown) >= MAX_TEXT
            shown, urls = _with_urls(shown)
            self._parts.append((shown, page))
            self._urls += urls
            length += len(shown)
        self._main = _view([shown for shown, _ in self._parts], self._urls)

    def written(self) -> bytes:
        """The start of the main text before it was normalised."""
        text: bytes = self._written[0] if len(self._written) == 1 else b" ".join(self._written)
        return text[:_WRITTEN]

    def whole_text(self) -> str:
        """The main text however long it is, or nothing if `main` has all of it."""
        if not self._is_cut:
            return ""
        return normalised_utf8(both_ends_of_text(b" ".join(self._written), _WHOLE), set())

    def paragraphs(self, hidden_too: bool) -> list[tuple[bytes, bool]]:
        """Each text as it was written, and whether it is a page's, in which a form feed ends each paragraph."""
        texts = [(text, False) for text in self._plain]
        for page in self._pages:
            texts.append((page.paragraphs(REVEALED if hidden_too else 0), True))
            if hidden_too and page.size(STAND_IN, HIDDEN):
                texts.append((page.text_alone(STAND_IN, HIDDEN), True))
        return texts

    def addresses(self) -> list[bytes]:
        """Of the pages' links and images as they were written, also the hidden ones."""
        return [address for page in self._pages for some in page.addresses(STAND_IN, _ANY_DOUBT) for address in some]

    def pictures(self) -> list[Text]:
        """The pictures with text that the pages carry within them, as one more page."""
        return [Text(b" ".join(self._pictures), is_html=True)] if self._pictures else []

    def put_together(self, written: bytes) -> list[View]:
        """The main text with its pieces in the order that styles give them and its scraps joined, if that is new."""
        moved = moved_text(self._pages, _WRITTEN) if self._pages else b""
        joined = joined_scraps(moved or written, self._signals) or moved
        if not joined:
            return []
        text, urls = _with_urls(normalised_start(joined, set()))
        return [_view([text], urls + self.main.urls)]

    def other_views(self) -> list[View]:
        """The most needed first. An honest mail seldom has any."""
        if not self._sights:
            return []
        revealed, hidden, undisplayed = _alone(self._pages, REVEALED, REVEALED), self._hidden, self._undisplayed
        stand_in_size = sum([page.size(STAND_IN, STAND_IN) for page in self._pages])
        stand_in = self._stand_in(stand_in_size) if stand_in_size >= _SENTENCE else ""
        sure, doubted = self._by_doubt(revealed) if max(self._sights) >= REVEALED else (None, "")
        whole = hidden or self._outweighs(undisplayed, _PREVIEW)
        if len(hidden) <= _PREVIEW and hidden and True in [page.opens_with(HIDDEN) for page in self._pages]:
            hidden = ""  # a preview line, which the whole text starts with
        apart = [  # what is surest to be hidden comes last
            revealed if len(revealed) >= _SENTENCE and says_more(revealed, self._between(0, _ANY_DOUBT).text) else "",
            hidden if len(hidden) >= _SENTENCE else "",
            stand_in,
        ]
        left_out = undisplayed if len(undisplayed) > _PREVIEW and says_more(undisplayed, self.main.text) else ""
        views = [
            sure,
            self._as_message(apart if any(apart) else [left_out]) if any(apart) or left_out else None,
            self._between(UNDISPLAYED, _ANY_DOUBT) if whole else None,
            self._as_message([left_out]) if any(apart) and left_out else None,  # together, one would pad the other
            # What is in doubt may be a box that covers all the rest.
            self._as_message([doubted])
            if sure and len(doubted) >= _SENTENCE and says_more(doubted, sure.text)
            else None,
        ]
        found = [view for view in views if view and view.text and view.text != self.main.text]
        return [*found, self._between(0, _ANY_DOUBT)] if self._may_be_blank else found

    @cython.cfunc
    def _read_page(self, page: Page, source: bytes) -> str:
        signals = self._signals
        signals |= page.signals
        signals.add("html")
        self._pages.append(page)
        written = page.text(REVEALED, _ANY_DOUBT)
        self._written.append(written)
        shown = normalised_start(written, signals)
        hidden = ""
        if page.unsure_sizes:
            self._sights.update(page.unsure_sizes)
            hidden, undisplayed = _alone([page], HIDDEN, HIDDEN), _alone([page], UNDISPLAYED, UNDISPLAYED)
            self._hidden, self._undisplayed = _and(self._hidden, hidden), _and(self._undisplayed, undisplayed)
            hidden = _and(hidden, undisplayed)
        if hidden:
            signals.add("hidden-text" if len(hidden) > _PREVIEW else "hidden-preview")
        links, images = page.addresses(REVEALED, _ANY_DOUBT)
        # An address may spell its type with character references, which only the page has resolved.
        if pictures := page_of_pictures(source, self._budget) or page_of_pictures(b'"'.join(images), self._budget):
            self._pictures.append(pictures)
        link_urls, image_urls = _fetched(links), _fetched(images)
        self.image_urls |= set(image_urls).difference(link_urls)
        self._urls += link_urls + image_urls
        for target, label in page.dotted_labels():
            host = host_of(unwrapped(normalised_urls([target])[0]))
            if host and names_another_domain(normalised_utf8(label, signals), host):
                signals.add("link-other-domain")
                break
        if images and len(shown) < _PREVIEW:
            signals.add("image-only")
        if shown or links or images or not hidden:
            return shown
        self._may_be_blank = True  # more likely it was hidden from this reader alone
        return hidden

    @cython.cfunc
    def _stand_in(self, size: int) -> str:
        """What is shown in place of images, if that outweighs the text or comes before it."""
        if self._is_much(size, 4 * _PREVIEW):
            text = _alone(self._pages, STAND_IN, STAND_IN)
            if len(text) >= _SENTENCE and self._outweighs(text, 4 * _PREVIEW):
                return text
        text = normalised_start(self._pages[0].opening_stand_in(_SENTENCE), set())
        return text if len(text) >= _SENTENCE and says_more(text, self.main.text) else ""

    @cython.cfunc
    def _between(self, lowest: cython.int, highest: cython.int) -> View:
        """The plain texts, and of the pages what has a sight in this range."""
        texts, urls = [], []
        for shown, page in self._parts:
            if page is not None:
                shown = normalised_start(page.text(lowest, highest), set())
                for addresses in page.addresses(lowest, highest):
                    urls += _fetched(addresses)
            shown, written = _with_urls(shown)
            texts.append(shown)
            urls += written
        return _view(texts, urls)

    @cython.cfunc
    def _by_doubt(self, revealed: str) -> tuple[View | None, str]:
        """The view without the text that is in doubt, if that amounts to anything; and that text.

        A doubt about the whole page sets nothing apart, so the least doubted text counts as sure.
        """
        levels = [0, *sorted([sight for sight in self._sights if sight > 0])]
        least = levels[-1]
        for level in levels[:-1][:4]:
            if self._has_phrase(level):
                least = level
                break
        doubted = _alone(self._pages, least + 1, _ANY_DOUBT)
        matters = len(doubted) + len(revealed) > min(_SENTENCE, len(self.main.text) / 20)
        return self._between(0, least) if matters else None, doubted

    @cython.cfunc
    def _has_phrase(self, level: int) -> bool:
        return sum([len(normalised_start(page.text(0, level), set(), _PHRASE)) for page in self._pages]) >= _PHRASE

    @cython.cfunc
    def _outweighs(self, text: str, ample: int) -> bool:
        """Whether text of a kind that honest pages also have is more than they have of it, and new."""
        return self._is_much(len(text), ample) and says_more(text, self.main.text)

    @cython.cfunc
    def _is_much(self, size: int, ample: int) -> bool:
        return size > ample or 4 * size > len(self.main.text)

    @cython.cfunc
    def _as_message(self, texts: list[str]) -> View:
        text, urls = _with_urls(" ".join(filter(None, texts)))
        for page in self._pages:
            urls += _fetched(page.addresses(UNDISPLAYED, HIDDEN)[0])
        return _view([text], urls + self.main.urls)


def joined(views: list[View]) -> View:
    """Each gets an equal share of the room."""
    share = MAX_TEXT * 3 // 4 // len(views)
    return _view([view.text[:share].rstrip() for view in views], [url for view in views for url in view.urls])


@cython.cfunc
def _alone(pages: list[Page], lowest: cython.int, highest: cython.int) -> str:
    texts = [page.text_alone(lowest, highest) for page in pages if page.size(lowest, highest)]
    return normalised_start(b" ".join(texts), set()) if texts else ""


@cython.cfunc
def _and(first: str, second: str) -> str:
    return f"{first} {second}" if first and second else first or second


@cython.cfunc
def _with_urls(text: str) -> tuple[str, list[str]]:
    text = unwrap_in_text(text)
    return text, find_urls(text)


@cython.cfunc
def _fetched(addresses: list[bytes]) -> list[str]:
    fetched = []
    url: str
    for url in normalised_urls(addresses[: 2 * MAX_URLS]) if addresses else ():
        if url.startswith("h") or (url and not url.startswith(("#", "cid:", "data:image"))):
            fetched.append(url)
    return fetched


@cython.cfunc
def _view(texts: list[str], urls: list[str]) -> View:
    text: str = texts[0] if len(texts) == 1 else " ".join(filter(None, texts))
    if len(text) >= MAX_TEXT or text.endswith(" "):
        text = text[:MAX_TEXT].rstrip()
    return View(text, see_through(list(dict.fromkeys(urls))[:MAX_URLS])[:MAX_URLS] if urls else [])
