"""Turns where mail is filed into statements: a folder says one thing, and a move between folders is a report."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spamicity.learning.intake import add_report, derive_labels, known_as, withdraw
from spamicity.store.ledger import folders
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.folders import Arrival, Place, Sighting
from spamicity.store.ledger.mail import Record, find, insert, note_sessions
from spamicity.store.ledger.statements import ADMINISTRATOR, Standing, Way, said, say
from spamicity.store.ledger.users import erased_at

_TOGETHER = 1000  # mails a transaction: each rewrites much of the indexes, whose keys are hashes
_MOST_BYTES = 16 << 20


class Copy(NamedTuple):
    place: Place
    key: bytes  # tells it from the folder's other mail
    filed_at: int  # it was put there no later than this, in nanoseconds since 1970
    moved: bool = False  # its headers show that the filter gave it the other label


class FolderReading:
    """One pass over some folders. Moves are weighed at `finish`, when all of a mail's copies have been seen."""

    def __init__(self, ledger: Ledger, dry: bool = False) -> None:
        self.ledger, self._dry = ledger, dry
        self._began = folders.next_reading(ledger)
        self._ids: dict[Place, int] = {}
        self._signatures: dict[Place, str | None] = {}
        self._outcomes: Counter[str] = Counter()
        self._unwritten: list[tuple[Record, Copy]] = []

    def visited(self, place: Place, still_there: Sequence[bytes] = (), signature: str | None = None) -> None:
        """Whatever is neither among these keys nor added has left the folder."""
        self._signatures[place] = signature
        if still_there and not self._dry:
            with self.ledger.transaction():
                folders.note_seen(self.ledger, self._id(place), still_there, self._began)

    def add(self, mail: Iterable[tuple[Record, Copy]]) -> None:
        self._unwritten += mail
        if (
            len(self._unwritten) >= _TOGETHER
            or sum(len(each.zlib_excerpt) for each, _ in self._unwritten) > _MOST_BYTES
        ):
            self.write()

    def write(self) -> None:
        """What has been added."""
        ledger, mail, self._unwritten = self.ledger, self._unwritten, []
        with ledger.transaction():
            for record, (place, key, filed_at, moved) in mail:
                known, folder = known_as(ledger, record), self._id(place)
                identity = (known or insert(ledger, record, place.spam)).identity
                earlier = said(ledger, identity, place.user) if known else {}
                if Way.FOLDER not in earlier:
                    say(ledger, identity, place.user, Way.FOLDER, place.spam, record.origin)
                if moved and place.user and Way.REPORT not in earlier:
                    add_report(ledger, identity, place.user, place.spam, record.origin)
                folders.add_copy(ledger, folder, key, identity, self._began, filed_at)
                self._outcomes["known" if known else "added"] += 1
            note_sessions(ledger, (record for record, _ in mail))

    def finish(self) -> Counter[str]:
        """Counts each mail as added, moved (from the other label), outranked (by a report) or known."""
        self.write()
        ledger = self.ledger
        with ledger.transaction():
            for place, signature in self._signatures.items():
                if place in self._ids or not erased_at(ledger, place.user):  # its path would name the user again
                    folders.note_read(ledger, self._id(place), self._began, signature)
            arrivals = folders.contrary_arrivals(ledger)
            by_mail: defaultdict[bytes, list[Arrival]] = defaultdict(list)
            for arrival in arrivals:
                by_mail[arrival.identity].append(arrival)
            told = {each: outcome for of_mail in by_mail.values() for each, outcome in self._weigh(of_mail)}
            derive_labels(ledger)
            for arrival, outcome in told.items():
                self._outcomes["known"] -= 1
                self._outcomes[outcome or self._effect(arrival, by_mail)] += 1
            folders.settle_copies(ledger, self._began)
        return +self._outcomes

    def _weigh(self, arrivals: Sequence[Arrival]) -> list[tuple[Arrival, str]]:
        """Of one mail. The outcome is empty where the label will tell it."""
        copies: defaultdict[tuple[str, bool], list[Sighting]] = defaultdict(list)
        for copy in folders.sightings(self.ledger, arrivals[0].identity):
            copies[copy.user, bool(copy.spam)].append(copy)
        return [(each, self._state(each, copies[each.place.user, not each.place.spam])) for each in arrivals]

    def _state(self, arrival: Arrival, under_other_label: Sequence[Sighting]) -> str:
        """Brings the statements of the folder's speaker in line with a new copy."""
        ledger, identity, (path, spam, speaker) = self.ledger, arrival.identity, arrival.place
        earlier = said(ledger, identity, speaker)
        was_moved = any(copy.has_left for copy in under_other_label)
        is_also_in_junk = not spam and not was_moved and any(copy.seen_at == self._began for copy in under_other_label)
        filed = earlier.pop(Way.FOLDER, None)
        if not is_also_in_junk and not (filed and filed.spam == spam):
            say(ledger, identity, speaker, Way.FOLDER, spam, path)
        report = max(earlier.values(), key=lambda each: each.said_at, default=None)
        if report and report.spam == spam:
            return "known"
        if not was_moved or (report and arrival.filed_at <= report.said_at):
            return "outranked" if report else ""
        if speaker == ADMINISTRATOR:
            withdraw(ledger, identity, speaker)
            say(ledger, identity, speaker, Way.BULK, spam, path)
        else:
            add_report(ledger, identity, speaker, spam, path)
        return "moved"

    def _effect(self, arrival: Arrival, uncounted: dict[bytes, list[Arrival]]) -> str:
        mail = find(self.ledger, arrival.identity)
        if mail and mail.spam != arrival.place.spam:
            return "outranked" if mail.standing > Standing.FILED else "known"
        has_moved = arrival.label != arrival.place.spam and arrival.identity in uncounted
        if has_moved:
            del uncounted[arrival.identity]
        return "moved" if has_moved else "known"

    def _id(self, place: Place) -> int:
        if place not in self._ids:
            self._ids[place] = folders.folder_id(self.ledger, place)
        return self._ids[place]
