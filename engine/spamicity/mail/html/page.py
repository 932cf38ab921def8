# cython: wraparound=False
"""The text and links of a page in UTF-8, each with its sight: how sure it is that the recipient sees it.

A sight of 0 or more is for what is shown, and counts the reasons to doubt that. The others are below.
"""

import re

import cython

REVEALED = -1  # hidden on a wide screen, but a rule that may apply shows it
HIDDEN = -2
UNDISPLAYED = -3  # hidden in the one way that leaves nothing to mistake, as a newsletter's preview line is
STAND_IN = -4  # shown in place of an image, or by Outlook alone

EDGE = b"\v"  # of a block, with no blank beside it. It reads as one, but two blocks may stand without a gap

_EDGE = cython.declare(bytes, EDGE)
_REVEALED = cython.declare(cython.int, REVEALED)
_STAND_IN = cython.declare(cython.int, STAND_IN)
_DOTTED = re.compile(rb"\.[^\s.]{2}")
_MAX_LABELS = 200
_LABEL_RUNS = cython.declare(cython.int, 20)
_LABEL = cython.declare(cython.int, 300)  # bytes


class Page:
    def __init__(self) -> None:
        self._runs: list[bytes] = []
        self._sights: list[int] = []
        self._paragraphs: list[int] = [0]  # the first run of each
        self._paragraph_start = 0
        self._last_sight = 0
        self._after_blank = False
        self._last_text = -1  # its run
        self._sure_size = 0
        self.unsure_sizes: dict[int, int] = {}  # bytes of text of each sight but 0
        # For each element whose children are moved, the innermost first: its runs, and their places and runs.
        self.moves: list[tuple[int, int, list[tuple[float, int, int]]]] = []
        self.signals: set[str] = set()
        self._links: list[tuple[bytes, int, int]] = []  # target, sight and first run
        self._images: list[tuple[bytes, int]] = []  # address and sight
        self._dotted_labels: list[tuple[bytes, bytes]] = []

    def add(self, text: bytes, sight: cython.int) -> None:
        self._last_text = len(self._runs)
        self._runs.append(text)
        self._sights.append(sight)
        if sight:
            self.unsure_sizes[sight] = self.unsure_sizes.get(sight, 0) + len(text)
        else:
            self._sure_size += len(text)
        self._last_sight, self._after_blank = sight, False

    def add_blank(self, sight: cython.int) -> None:
        self._separate(b" ", sight)

    def add_edge(self, sight: cython.int) -> None:
        self._separate(_EDGE, sight)

    def add_gap(self, sight: cython.int) -> None:
        """A blank that takes room even at the edge of a block."""
        self._separate(b" ", sight)
        self._runs[len(self._runs) - 1] = b" "

    def _separate(self, blank: bytes, sight: cython.int) -> None:
        if not self._after_blank or (sight != self._last_sight and self._last_sight != 0):
            self._runs.append(blank)
            self._sights.append(sight)
            self._last_sight, self._after_blank = sight, True

    def end_paragraph(self) -> None:
        if self._last_text >= self._paragraph_start:
            self._paragraph_start = len(self._runs)
            self._paragraphs.append(self._paragraph_start)

    def run_count(self) -> cython.int:
        return len(self._runs)

    def has_text_since(self, run: cython.int) -> cython.bint:
        return self._last_text >= run

    def add_image(self, address: bytes, sight: cython.int) -> None:
        self._images.append((address, sight))

    def add_link(self, target: bytes, sight: cython.int) -> cython.int:
        """Returns its number."""
        self._links.append((target, sight, len(self._runs)))
        return len(self._links)

    def end_link(self, number: cython.int) -> None:
        first: cython.int
        target, sight, first = self._links[number - 1]
        runs = []
        at: cython.int
        for at in range(first, min(len(self._runs), first + _LABEL_RUNS)):
            own: cython.int = self._sights[at]
            run: bytes = self._runs[at]
            if own >= _REVEALED:
                runs.append(run if len(run) <= _LABEL else run[:_LABEL])
        label: bytes = b"".join(runs)
        if ord(".") in label and sight >= REVEALED and len(self._dotted_labels) < _MAX_LABELS and _DOTTED.search(label):
            self._dotted_labels.append((target, label[:_LABEL]))

    def dotted_labels(self) -> list[tuple[bytes, bytes]]:
        """The target and the text of each shown link whose text may name a domain."""
        return self._dotted_labels

    def addresses(self, lowest: cython.int, highest: cython.int) -> tuple[list[bytes], list[bytes]]:
        """Of the links and of the images whose sight is in this range, each once."""
        links = {target: None for target, sight, _ in self._links if lowest <= sight <= highest}
        images = {address: None for address, sight in self._images if lowest <= sight <= highest}
        return list(links), list(images)

    def size(self, lowest: cython.int, highest: cython.int) -> cython.int:
        """The bytes of text whose sight is in this range."""
        total: cython.int = self._sure_size if lowest <= 0 <= highest else 0
        sight: cython.int
        for sight, size in self.unsure_sizes.items():
            if lowest <= sight <= highest:
                total += size
        return total

    def opens_with(self, sight: int) -> bool:
        for run, own in zip(self._runs, self._sights, strict=True):
            if own != STAND_IN and not run.isspace():
                return own == sight
        return False

    def opening_stand_in(self, most_shown: cython.int) -> bytes:
        """What stands in for the images that come before so many bytes of shown text."""
        runs = []
        at: cython.int
        for at in range(len(self._runs)):
            run: bytes = self._runs[at]
            sight: cython.int = self._sights[at]
            if sight == _STAND_IN and ord("<") not in run:  # a frame holds markup, for clients without frames
                runs.append(run)
            elif sight >= 0 and len(run) > 1 and (most_shown := most_shown - len(run)) < 0:
                break
        return b"".join(runs)

    def shown_runs(self) -> list[bytes]:
        """One for each run, which is empty unless it may be shown."""
        return [run if sight >= REVEALED else b"" for run, sight in zip(self._runs, self._sights, strict=True)]

    def text(self, lowest: cython.int, highest: cython.int) -> bytes:
        """The text whose sight is in this range, as it reads if the rest takes no room."""
        runs = []
        at: cython.int
        for at in range(len(self._runs)):
            sight: cython.int = self._sights[at]
            if lowest <= sight <= highest:
                runs.append(self._runs[at])
        return b"".join(runs)

    def paragraphs(self, lowest: cython.int) -> bytes:
        """The text of at least that sight, with a form feed after each paragraph."""
        runs = []
        at: cython.int
        paragraph: cython.int = 1
        for at in range(len(self._runs)):
            if paragraph < len(self._paragraphs) and at == self._paragraphs[paragraph]:
                runs.append(b"\f")
                paragraph += 1
            sight: cython.int = self._sights[at]
            if sight >= lowest:
                runs.append(self._runs[at])
        return b"".join(runs)

    def text_alone(self, lowest: cython.int, highest: cython.int) -> bytes:
        """The same, but with a blank wherever the rest has one."""
        runs = []
        in_word: cython.bint = False
        at: cython.int
        for at in range(len(self._runs)):
            sight: cython.int = self._sights[at]
            if lowest <= sight <= highest:
                runs.append(self._runs[at])
                in_word = True
            elif in_word and (self._runs[at] is _EDGE or ord(" ") in self._runs[at]):
                runs.append(b" ")
                in_word = False
        return b"".join(runs)
