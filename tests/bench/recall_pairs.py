"""Sets every spam against every good mail with recall's own test of a copy, and personalises spam to see it found."""

import email.encoders
import email.policy
import random
import re
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

from spamicity.recall.copies import ALIKE, Match, match, outline_of
from spamicity.recall.sought import Sought

_NAMES = ["Ann", "Bob Miller", "Carla de la Cruz", "Dmitri", "Mr. Eze", "Fatima Khan", "Guo Wei"]
_SPAMS_A_STEP = 500


def outlines(sets_dir, names, parts, label):
    """Pairs of a path and its outline. Equal words share their memory."""
    found, words = [], {}
    for path in sorted(p for name in names for part in parts for p in Path(sets_dir, name, part, label).glob("*.eml")):
        outline = outline_of(None, path.read_bytes())
        found.append((path, outline._replace(runs=frozenset(words.setdefault(run, run) for run in outline.runs))))
    return found


def matches(spams, hams):
    """Each pair that is not Match.OTHER. A matrix product skips those that fail the first step of `match`."""
    columns = {}
    for _, spam in spams:
        for run in spam.runs:
            columns.setdefault(run, len(columns))
    of_spams, of_hams = _matrix(spams, columns), _matrix(hams, columns).T.tocsr()
    spam_runs, ham_runs = (np.array([len(outline.runs) for _, outline in mails]) for mails in (spams, hams))
    for start in range(0, len(spams), _SPAMS_A_STEP):
        shared = (of_spams[start : start + _SPAMS_A_STEP] @ of_hams).tocoo()
        rows, others = shared.row + start, shared.col
        near = shared.data >= ALIKE * np.maximum(spam_runs[rows], ham_runs[others])
        for row, other in zip(rows[near], others[near], strict=True):
            if found := match(spams[row][1], hams[other][1]):
                yield spams[row][0], hams[other][0], found


def found_as(raw, seed, other_sender):
    """How a personalised copy of this spam matches another."""
    spam, copy = (personalised(raw, 2 * seed + n, other_sender and n) for n in (0, 1))
    sought = Sought(spam, None, outline_of(None, spam))
    found = (
        sought.sizes[0] <= len(copy) <= sought.sizes[1] and sought.has_its_size(copy) and sought.compared(copy, False)
    )
    return found.match if found else Match.OTHER


def personalised(raw, seed, other_sender=False):
    """With its own recipient, Message-ID, greeting, reference, and token in each link."""
    rng = random.Random(seed)
    name, token = _NAMES[seed % len(_NAMES)], f"{rng.getrandbits(64):x}"
    address = f"{name.lower().replace(' ', '.')}@example.net"
    message = email.message_from_bytes(raw, policy=email.policy.compat32)
    fields = {"To": address, "Message-ID": f"<{token}@mailer.example>"}
    if other_sender or "@" not in str(message["From"]):  # some sets leave it out
        fields["From"] = "info@second.example" if other_sender else "info@first.example"
    for field, value in fields.items():
        del message[field]
        message[field] = value
    for part in message.walk():
        if part.get_content_maintype() == "text":
            text = re.sub(rb"(https?://[\w.-]+/)", rb"\g<1>%b/" % token.encode(), part.get_payload(decode=True))
            body = re.search(rb"(?i)<body[^>]*>", text)
            at, ending = body.end() if body else 0, f"\nSent to {address}, reference {token}.\n".encode()
            del part["Content-Transfer-Encoding"]
            part.set_payload(text[:at] + f"Dear {name},\n".encode() + text[at:] + ending)
            email.encoders.encode_base64(part)
    return message.as_bytes()


def _matrix(mails, columns):
    rows = [[columns[run] for run in outline.runs if run in columns] for _, outline in mails]
    indices = np.fromiter((column for row in rows for column in row), np.int32)
    starts = np.cumsum([0, *map(len, rows)])
    return csr_matrix((np.ones(len(indices), np.int32), indices, starts), shape=(len(mails), len(columns)))
