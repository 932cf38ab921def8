"""From scan text to the bytes that are searched, and from a text's two integer sums to log-odds."""

from dataclasses import dataclass
from math import sqrt

from spamicity.mail.sections import main_reading
from spamicity.model.views import VIEWS

FIRST_LEAD_BYTE = 0xC0  # in UTF-8, a byte from here up starts a character of several bytes
_LEAD_BYTES = bytes(range(FIRST_LEAD_BYTE, 256))


def compacted(text: bytes) -> bytes:
    """Without UTF-8's lead bytes, which say little: four bytes then hold four Cyrillic letters or two ideographs."""
    return text if text.isascii() else text.translate(None, _LEAD_BYTES)


@dataclass(frozen=True)
class Formula:
    """`bias + scale * weight`, with the weight sum divided by the root of the norm sum if `normalised`.

    Every field is a number, a truth value or a string: the model file stores them as JSON.
    """

    bias: float
    scale: float
    normalised: bool = False
    view: str = "plain"  # the rewriting of scan text that the patterns apply to
    compact: bool = False  # the view is then compacted
    windowed: bool = False  # parts of a long text are judged by themselves too; thresholds depend on it

    def viewed(self, scan_text: bytes) -> bytes:
        return VIEWS[self.view](main_reading(scan_text))

    def searched(self, viewed: bytes) -> bytes:
        return compacted(viewed) if self.compact else viewed

    def unit(self, norm: float) -> float:
        """The log-odds that one unit of weight adds to a text with this norm sum."""
        return self.scale / sqrt(norm or 1) if self.normalised else self.scale
