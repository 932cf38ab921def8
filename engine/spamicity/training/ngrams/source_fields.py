"""Leaves out header fields that tell where the training mail was kept, and not what it is.

Mail software stamps its own fields on what it stores. If the ham and the spam come from different places, such a field
parts them perfectly in training and says nothing of the mail that arrives.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import add

from spamicity.mail.sections import SECTION_BREAK
from spamicity.training.corpus.examples import Corpus, Example, Shards

_COMMON = 0.3  # of one label's mail: as when one mailbox of three has the field
_RARE = 0.05  # of that share, in the other label: misfiled mail has the field too
_NAME = re.compile(rb"\n([^\s:]+): ")
_WRITTEN_BY_SENDERS = frozenset(
    b"""
    FROM TO CC REPLY-TO SUBJECT MESSAGE-ID IN-REPLY-TO REFERENCES MIME-VERSION CONTENT-TYPE CONTENT-TRANSFER-ENCODING
    CONTENT-DISPOSITION CONTENT-LANGUAGE USER-AGENT X-MAILER X-PRIORITY DKIM-SIGNATURE ATTACHMENT
    """.split()
)


@dataclass(frozen=True)
class _Without:
    ham: int
    spam: int
    shards: Shards[Sequence[Example]]


def without_source_fields(corpus: Corpus) -> Corpus:
    counts = corpus.shards.fold(_count_names, add)
    names = []
    for name in sorted({name for name, _ in counts} - _WRITTEN_BY_SENDERS):
        low, high = sorted([counts[name, False] / corpus.ham, counts[name, True] / corpus.spam])
        if high >= _COMMON and low <= _RARE * high:
            names.append(re.escape(name))
    if not names:
        return corpus
    lines = re.compile(rb"\n(?:%b): .*" % b"|".join(names))
    return _Without(corpus.ham, corpus.spam, corpus.shards.map(partial(_strip, lines)))


def _count_names(shard: Sequence[Example]) -> Counter[tuple[bytes, bool]]:
    return Counter(
        (name, example.spam)
        for example in shard
        for name in set(_NAME.findall(example.text, 0, example.text.find(SECTION_BREAK)))
    )


def _strip(lines: re.Pattern[bytes], shard: Sequence[Example]) -> Sequence[Example]:
    parted = ((example, *example.text.partition(SECTION_BREAK)) for example in shard)
    return [example._replace(text=lines.sub(b"", headers) + mark + rest) for example, headers, mark, rest in parted]
