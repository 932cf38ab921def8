"""Makes altered copies of the training mail, which keep a fit from leaning on what is easy to add or to leave out."""

import re
from collections.abc import Sequence

from spamicity.mail.sections import main_reading, text_start
from spamicity.mail.signal_codes import CODES, MAILING_LIST
from spamicity.model.windows import PIECE_BYTES
from spamicity.training.corpus.examples import Corpus, Example

_SAMPLE = 101  # ham to take wrappings from; lists then wrap spam in proportion to the ham that they carry
_FOOTER_BYTES = 300  # 500 take in too much of the mail itself
_SUBJECT_TAG = re.compile(rb"\f (?:re: )?(\[[^\]\n]{1,30}\])")
_LIST_CODE = f" {CODES[MAILING_LIST]} ".encode()
_LIST_ADDRESS = re.compile(rb"\n(?:REPLY-)?TO: .*")

Sample = list[tuple[float, bytes]]


def sample_wrappings(corpus: Corpus) -> list[bytes]:
    """What a list added to each of a sample of the ham: nothing, for a mail that came directly."""
    return [wrapping for _, wrapping in corpus.shards.fold(_sample, _merged)]


def relayed_copies(examples: Sequence[Example], wrappings: Sequence[bytes]) -> list[Example]:
    """Spam as the site's own mailing lists would relay it.

    A list's address, subject tag and footer are in much ham and hardly any spam, so a fit would pass any spam that is
    posted to the list.
    """
    return [
        example._replace(text=example.text + wrapping)
        for example in examples
        if example.spam and (wrapping := wrappings[example.position % len(wrappings)])
    ]


def opening_copies(examples: Sequence[Example]) -> list[Example]:
    """The first window of each long mail. With little mail they save a fifth of the errors."""
    ends = [text_start(example.text) + PIECE_BYTES for example in examples]
    return [
        example._replace(text=example.text[:end])
        for example, end in zip(examples, ends, strict=True)
        if len(example.text) > end
    ]


def _sample(examples: Sequence[Example]) -> Sample:
    ham = sorted((example.lot, example.text) for example in examples if not example.spam)
    return [(lot, _wrapping(main_reading(text))) for lot, text in ham[:_SAMPLE]]


def _merged(first: Sample, second: Sample) -> Sample:
    return sorted(first + second)[:_SAMPLE]


def _wrapping(text: bytes) -> bytes:
    if _LIST_CODE not in text:
        return b""
    tags = [b"\nSUBJECT: %b \n %b " % (tag.upper(), tag) for tag in _SUBJECT_TAG.findall(text)]
    return b"".join([text[-_FOOTER_BYTES:], _LIST_CODE, *_LIST_ADDRESS.findall(text), *tags, b"\n"])
