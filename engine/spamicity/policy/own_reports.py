"""What a user's own reports and taste add to the score of a mail for that user.

A reported mail and its like are moved to the reported side of the tag threshold, under any model. Until the next
retrain, each mistake that the user reported also nudges other mail, by how many words the two share.
"""

import os
from pathlib import Path

import cython

from spamicity.model.card import ModelCard
from spamicity.model.sketch import (
    NEAR,
    NO_SENDER,
    SAME_SOURCE,
    SENDER_BYTES,
    SKETCH_BYTES,
    content_likenesses,
    content_part,
    fields_likeness,
    fields_part,
    is_wordy,
    list_key,
    sender_part,
)
from spamicity.policy.rulings import Personal
from spamicity.store.user_files import BY_CONTENT, MISJUDGED, ROW, WHOLE_LIST, read_rows, users_directory

_MARGIN = 2.0  # log-odds by which such mail clears the threshold
_CLOSE = 0.8  # likeness: a form's own words can make half of each mail that it sends
# Log-odds for a whole likeness, and in all. On training mail they keep 89% of what a report for everyone gains.
_SPAM_STEP = cython.declare(cython.double, 8.0)
_HAM_STEP = cython.declare(cython.double, -24.0)
MOST_NUDGE = 3.0
_LEAST_SHOWN = 5  # hundredths

_ROW_BYTES = cython.declare(cython.Py_ssize_t, ROW.size)
_SENDER_AT = cython.declare(cython.Py_ssize_t, SKETCH_BYTES - SENDER_BYTES)
_SPAM_AT = cython.declare(cython.Py_ssize_t, SKETCH_BYTES)
_FLAGS_AT = cython.declare(cython.Py_ssize_t, SKETCH_BYTES + 1)
_MISJUDGED = cython.declare(cython.int, MISJUDGED)
_BY_CONTENT = cython.declare(cython.int, BY_CONTENT)
_WHOLE_LIST = cython.declare(cython.int, WHOLE_LIST)


class OwnReports:
    def __init__(self, state_dir: Path) -> None:
        self._directory, self._exists = os.fspath(users_directory(state_dir)), False

    def about(self, scan_text: bytes, card: ModelCard) -> Personal | None:
        """None at a site where no user has reported anything."""
        if not self._exists:
            self._exists = os.access(self._directory, os.X_OK)
        return _Mail(self._directory, scan_text, card.created) if self._exists else None


@cython.final
@cython.cclass
class _Mail:
    """Is sketched only as far as its recipients' reports need it."""

    directory: str
    scan_text: bytes
    trained_at: cython.double
    content: bytes
    sender: bytes
    fields: bytes

    def __init__(self, directory: str, scan_text: bytes, trained_at: float) -> None:
        self.directory, self.scan_text, self.trained_at = directory, scan_text, trained_at
        self.content = self.sender = self.fields = b""

    def __call__(self, user: str, log_odds: float, threshold: float) -> float:
        table = read_rows(self.directory, user)
        if not table and "@" in user:  # Dovecot knows a system user by the login alone
            table = read_rows(self.directory, user.rpartition("@")[0])
        if not table:
            return 0.0
        if not self.content:
            self.content, self.sender = content_part(self.scan_text), sender_part(self.scan_text)
        likenesses = content_likenesses(self.content, table, _ROW_BYTES)
        added, spam = _nudge(table, likenesses, self.trained_at), _label_of_its_like(self, table, likenesses)
        if spam is not None:
            short = threshold - log_odds
            added = max(added, short + _MARGIN, 0.0) if spam else min(added, short - _MARGIN, 0.0)
        hundredths: cython.int = int(added * 100)
        return hundredths / 100 if abs(hundredths) >= _LEAST_SHOWN else 0.0


@cython.cfunc
def _nudge(table: bytes, likenesses: list[float], trained_at: float) -> float:
    """A retrain takes the reports in and sets the thresholds again, so only later ones count."""
    later: cython.Py_ssize_t = 0
    earlier: cython.Py_ssize_t = len(likenesses)
    while later < earlier:
        middle: cython.Py_ssize_t = (later + earlier) // 2
        if ROW.unpack_from(table, middle * _ROW_BYTES)[-1] < trained_at:
            earlier = middle
        else:
            later = middle + 1
    total: cython.double = 0
    row: cython.Py_ssize_t
    for row in range(later):
        if table[row * _ROW_BYTES + _FLAGS_AT] & _MISJUDGED:
            likeness: cython.double = likenesses[row]
            total += likeness * (_SPAM_STEP if table[row * _ROW_BYTES + _SPAM_AT] else _HAM_STEP)
    return min(max(total, -MOST_NUDGE), MOST_NUDGE)


@cython.cfunc
def _label_of_its_like(mail: _Mail, table: bytes, likenesses: list[float]) -> bool | None:
    """That of the very mail; else of the most alike since the latest that was called ham; else its list's."""
    sender = mail.sender
    has_sender: cython.bint = sender != NO_SENDER
    near_from: cython.double = NEAR
    label, best, rescued = None, -1.0, False
    row: cython.Py_ssize_t
    for row in range(len(likenesses)):
        start: cython.Py_ssize_t = row * _ROW_BYTES
        likeness: cython.double = likenesses[row]
        flags: cython.int = table[start + _FLAGS_AT]
        if flags & _WHOLE_LIST:
            if label is None and table[start + _SENDER_AT : start + _SPAM_AT] == list_key(mail.scan_text):
                label = True
            continue
        if flags & _BY_CONTENT and likeness < _CLOSE:
            continue
        if likeness < near_from and not (has_sender and table.startswith(sender, start + _SENDER_AT)):
            continue
        mail.fields = mail.fields or fields_part(mail.scan_text)
        its_sketch, spam = table[start : start + _SPAM_AT], bool(table[start + _SPAM_AT])
        # Anyone can forge a From, and a phisher copies a good mail's words.
        same_source = fields_likeness(mail.fields, its_sketch) >= SAME_SOURCE
        same_sender = same_source and its_sketch.endswith(sender)
        if same_sender and likeness == 1:
            return spam
        near = likeness >= near_from and (same_source or spam) and is_wordy(mail.content)
        if not rescued and (near or (same_sender and has_sender)):
            rescued = not spam
            if likeness > best:
                label, best = spam, likeness
    return label
