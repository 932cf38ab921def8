"""Makes a report everyone's when enough users have said the same, of that mail or of its near copies."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spamicity.learning.intake import derive_labels
from spamicity.learning.labels import agreed_on, voters
from spamicity.model.sketch import near_copies
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.reports import Change, UsersReport, latest_reports, set_agreed, set_contested
from spamicity.store.ledger.statements import Standing, renew

_LATEST = 10_000  # reports, among which near copies are sought: a campaign's copies are reported close together
_TOGETHER = 5000  # changes, whose own reports are added to those

Mask = NDArray[np.bool_]  # over the reports


def weigh_agreement(ledger: Ledger, changes: Sequence[Change], users_needed: int, model_number: int) -> None:
    """Works out again what users agree on, for all mail near those that have changed. Needs a transaction."""
    distinct = list(dict.fromkeys((each.identity, each.sketch, each.added) for each in changes if each.sketch))
    for start in range(0, len(distinct), _TOGETHER):
        some = distinct[start : start + _TOGETHER]
        reports = _Reports(latest_reports(ledger, _LATEST, {identity for identity, _, _ in some if identity}))
        affected = np.zeros(len(reports.rows), bool)
        for identity, sketch, added in some:
            affected |= reports.affected_by(identity or b"", sketch or b"", added)
        mails = list(dict.fromkeys(reports.rows[place].identity for place in np.flatnonzero(affected)))
        agreed = {identity: reports.weigh(ledger, identity, users_needed) for identity in mails}
        derive_labels(ledger)
        new = {identity for identity, _, added in some if added is not None}
        reports.choose_corrections(ledger, agreed, new, model_number)


class _Reports:
    """The latest first. Their number is bounded, and so is the work for each change."""

    def __init__(self, rows: list[UsersReport]) -> None:
        self.rows = rows
        self._sketches = b"".join(row.sketch for row in rows)
        self._of_mail: defaultdict[bytes, list[int]] = defaultdict(list)
        for place, row in enumerate(rows):
            self._of_mail[row.identity].append(place)
        voter = voters({row.speaker for row in rows})
        numbers = {name: number for number, name in enumerate(set(voter.values()))}
        self._voters, self._voter_count = np.array([numbers[voter[row.speaker]] for row in rows], int), len(numbers)
        self._spam = np.array([row.spam for row in rows], bool)
        self._ruled = [  # by the administrator
            np.array([row.standing >= Standing.REPORTED and row.label == spam for row in rows], bool)
            for spam in (False, True)
        ]
        self._unmoved = [  # by one more report of that label
            np.array([row.agreed == spam and (row.spam == spam or row.contested) for row in rows], bool)
            for spam in (False, True)
        ]

    def affected_by(self, identity: bytes, sketch: bytes, added: bool | None) -> Mask:
        affected = self._alike(identity, sketch)
        if added is not None:
            affected &= ~self._unmoved[added]
            affected[self._of_mail[identity]] = True
        return affected

    def weigh(self, ledger: Ledger, identity: bytes, users_needed: int) -> bool | None:
        """Stores what users agree on for this mail, and which of its reports another user contradicts."""
        places = self._of_mail[identity]
        first = self.rows[places[0]]
        alike = self._alike(identity, first.sketch)
        saying = np.zeros((2, self._voter_count), bool)
        saying[self._spam[alike].astype(int), self._voters[alike]] = True
        saying[1] &= ~saying[0]  # who calls any copy good counts for ham
        counts = np.count_nonzero(saying, axis=1).tolist()
        for place in places:
            row, other = self.rows[place], int(not self._spam[place])
            if (contested := bool(counts[other] > saying[other, self._voters[place]])) != row.contested:
                set_contested(ledger, row.id, contested)
        agreed = agreed_on(counts[0], counts[1], users_needed)
        if agreed is not None and (agreed not in self._spam[places] or (alike & self._ruled[not agreed]).any()):
            agreed = None
        if agreed != first.agreed:
            set_agreed(ledger, identity, agreed)
        return agreed

    def choose_corrections(
        self, ledger: Ledger, agreed: dict[bytes, bool | None], new: set[bytes | None], model_number: int
    ) -> None:
        """One copy corrects the model for all. Another joins it only if the model is then still found wrong."""
        now = [agreed.get(row.identity, row.agreed) for row in self.rows]
        is_lead = np.array([row.corrects and row.agreed == its for row, its in zip(self.rows, now, strict=True)], bool)
        leads = [self._ruled[spam] | is_lead & np.array([its == spam for its in now], bool) for spam in (False, True)]
        chosen = np.zeros(len(self.rows), bool)  # since the reports in hand were scored
        for identity, spam in agreed.items():
            row = self.rows[(places := self._of_mail[identity])[0]]
            if spam is None or row.standing >= Standing.REPORTED:
                continue
            alike = self._alike(identity, row.sketch)
            is_still_wrong = identity in new and row.misjudged and row.spam == spam and not (alike & chosen).any()
            if is_still_wrong or not (alike & leads[spam]).any():
                renew(ledger, row.mail_id, model_number)
                leads[spam][places] = chosen[places] = True

    def _alike(self, identity: bytes, sketch: bytes) -> Mask:
        alike = np.frombuffer(near_copies(sketch, self._sketches), bool)
        alike[self._of_mail[identity]] = True
        return alike
