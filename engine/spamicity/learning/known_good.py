"""The ledger's good mail, which a report of spam must leave as it is unless the administrator has confirmed it."""

from collections.abc import Callable, Collection
from functools import cached_property
from heapq import nlargest

from spamicity.model.sketch import NEAR, SKETCH_BYTES, content_likenesses, is_wordy, sketch_of
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Good, cached_text, known_good

MOST_KNOWN = 20_000  # the latest: searching them takes a third of a second
_MOST_ALIKE = 40
_MOST_WATCHED = 40  # of the mail that scored highest when held out, and as many of that learned since


class KnownGood:
    """Needs a snapshot."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def like(self, scan_text: bytes, before: int) -> list[tuple[int, bool]]:
        """The ids of the most alike that were learned before a position, each with whether it is a near copy."""
        sketch = sketch_of(scan_text)
        likenesses = content_likenesses(sketch, self._sketches, SKETCH_BYTES)
        earlier = (place for place, mail in enumerate(self._mail) if mail.position < before)
        closest = nlargest(_MOST_ALIKE, earlier, key=likenesses.__getitem__)
        return [(self._mail[place].id, likenesses[place] >= NEAR and is_wordy(sketch)) for place in closest]

    def at_risk(self, passages: Collection[bytes], searched: Callable[[bytes], bytes]) -> set[int]:
        """The ids of the mail that is nearest to the threshold, or whose searched text holds one of the passages."""
        scored = [mail for mail in self._mail if mail.log_odds is not None]
        unscored = [mail for mail in self._mail if mail.log_odds is None]
        ids = {mail.id for mail in nlargest(_MOST_WATCHED, scored, key=lambda mail: mail.log_odds or 0)}
        ids.update(mail.id for mail in unscored[:_MOST_WATCHED])
        if passages:
            from ahocorasick_rs import BytesAhoCorasick

            holds = BytesAhoCorasick(list(passages)).find_matches_as_indexes
            ids.update(mail.id for mail in self._mail if holds(searched(self._any_text(mail.id))))
        return ids

    @cached_property
    def _mail(self) -> list[Good]:
        return known_good(self._ledger, MOST_KNOWN)

    @cached_property
    def _sketches(self) -> bytes:
        return b"".join(mail.sketch or sketch_of(self._any_text(mail.id)) for mail in self._mail)

    def _any_text(self, mail_id: int) -> bytes:
        """An earlier release's serves for a search, and saves reading the mail again."""
        return cached_text(self._ledger, mail_id).scan_text
