"""Makes a report everyone's when enough users have said the same, of that mail or of its near copies."""

from collections.abc import Iterable
from typing import NamedTuple

from spamicity.model.sketch import NEAR, SKETCH_BYTES, content_likenesses, is_wordy
from spamicity.store.ledger.connection import Ledger, Standing

_LATEST = 10_000  # reports, among which near copies are sought: a campaign's copies are reported close together
_SELECT = "SELECT said_at, user, id, spam, misjudged, sketch FROM report WHERE sketch IS NOT NULL"
_LISTED = "(SELECT value FROM json_each(?2))"


class _Said(NamedTuple):
    said_at: int
    user: str
    id: int
    spam: bool
    misjudged: bool
    sketch: bytes


class Agreement:
    """Needs a transaction."""

    def __init__(self, ledger: Ledger, users_needed: int, model_number: int) -> None:
        self._ledger, self._execute = ledger, ledger.database.execute
        self._users_needed, self._model_number = users_needed, model_number
        self._has_adopted = False  # since the reports in hand were scored
        self._latest = list(map(_Said._make, self._execute(f"{_SELECT} ORDER BY said_at DESC LIMIT {_LATEST}")))
        self._sketches = b"".join(said.sketch for said in self._latest)

    def weigh(self, mail_id: int, sketch: bytes) -> None:
        """After a report of this mail has come or gone."""
        alike = self._alike(mail_id, sketch)
        self._mark_contested(alike)
        sketches = {said.id: said.sketch for said in alike} | {mail_id: sketch}
        query = f"SELECT id, spam, standing FROM mail WHERE standing >= ? AND id IN {_LISTED}"
        settled, labels = set(), set()
        for its_id, its_label, standing in self._execute(query, (Standing.AGREED, str([*sketches]))).fetchall():
            if standing == Standing.AGREED and self._agreed_on(self._alike(its_id, sketches[its_id])) != its_label:
                self._take_back(its_id)
                continue
            settled.add(its_id)
            labels.add(its_label)
        spam = self._agreed_on(alike)
        latest = next((said for said in alike if said.spam == spam and said.id not in settled), None)
        if latest is None or (not spam) in labels:  # the administrator has said otherwise
            return
        # One copy corrects the model for all, unless the model is then still found wrong.
        if spam not in labels or (latest.id == mail_id and latest.misjudged and not self._has_adopted):
            self._adopt(latest)

    def _alike(self, mail_id: int, sketch: bytes) -> list[_Said]:
        """The latest first."""
        found = set(map(_Said._make, self._execute(f"{_SELECT} AND id = ?", (mail_id,))))
        if is_wordy(sketch):
            likenesses = content_likenesses(sketch, self._sketches, SKETCH_BYTES)
            found.update(said for said, likeness in zip(self._latest, likenesses, strict=True) if likeness >= NEAR)
        return sorted(found, reverse=True)

    def _agreed_on(self, alike: Iterable[_Said]) -> bool | None:
        """Each user who says otherwise takes as many again to outvote."""
        last_words = list({said.user: said.spam for said in sorted(alike)}.values())
        for spam in (False, True):
            if last_words.count(spam) >= self._users_needed * (1 + last_words.count(not spam)):
                return spam
        return None

    def _mark_contested(self, alike: list[_Said]) -> None:
        users = [{said.user for said in alike if said.spam == spam} for spam in (False, True)]
        contested = {said.said_at for said in alike if not users[not said.spam] <= {said.user}}
        for value, which in ((True, contested), (False, {said.said_at for said in alike} - contested)):
            statement = f"UPDATE report SET contested = ?1 WHERE contested != ?1 AND said_at IN {_LISTED}"
            self._execute(statement, (value, str([*which])))

    def _adopt(self, said: _Said) -> None:
        self._execute("UPDATE mail SET filed_as = spam WHERE id = ? AND standing = ?", (said.id, Standing.FILED))
        self._ledger.relabel(said.id, bool(said.spam), Standing.AGREED, "users", "", self._model_number)
        self._has_adopted = True

    def _take_back(self, mail_id: int) -> None:
        changes = "standing = iif(filed_as IS NULL, ?, ?), spam = coalesce(filed_as, spam), reported_to = NULL"
        self._execute(f"UPDATE mail SET {changes} WHERE id = ?", (Standing.CLAIMED, Standing.FILED, mail_id))
        self._execute("INSERT INTO report_change SELECT user, id, NULL FROM mail WHERE id = ?", (mail_id,))
