"""Makes any amount of mail by varying the public sets. It serves for time and memory, never for accuracy."""

import random
import re
import string
from pathlib import Path

from tests.bench import sets

REPLACED_WORDS = 0.03  # by random ones, so that the vocabulary keeps growing as that of real mail does
_ENVELOPE = b"From sender@example.org Mon Jun  3 00:00:00 2024\n"
_FROM_LINE = re.compile(rb"\n(>*From )")


def write_varied(sets_dir, names, folder, count):
    """Writes `count` different mails to two mbox files, and returns the options of `retrain` that name them."""
    originals = [mail for name in names for mail in sets.load(sets_dir, name, "train")]
    rng = random.Random(0)
    rng.shuffle(originals)
    folder.mkdir(parents=True)
    paths = [Path(folder, "ham.mbox"), Path(folder, "spam.mbox")]
    with paths[0].open("wb") as ham, paths[1].open("wb") as spam:
        for number in range(count):
            mail = originals[number % len(originals)]
            (spam if mail.spam else ham).write(_ENVELOPE + _FROM_LINE.sub(rb"\n>\1", _varied(mail.raw, number, rng)))
    return ["--ham", paths[0], "--spam", paths[1]]


def _varied(raw, number, rng):
    raw = raw.replace(b"\r\n", b"\n")
    head, _, body = (raw.partition(b"\n")[2] if raw.startswith(b"From ") else raw).partition(b"\n\n")
    words = body.split(b" ")
    for place in rng.sample(range(len(words)), int(REPLACED_WORDS * len(words))):
        if words[place].isalpha():
            words[place] = "".join(rng.choices(string.ascii_lowercase, k=len(words[place]))).encode()
    return b"Message-ID: <%d@example.org>\n%b\n\n%b\n\n" % (number, head, b" ".join(words))
