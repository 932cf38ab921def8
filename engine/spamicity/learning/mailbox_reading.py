"""Picks from users' folders the mail that they have sorted and the ledger has not seen, and tallies all of it."""

import os
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import lru_cache, partial
from itertools import groupby
from typing import BinaryIO

from spamicity.errors import NotMail, SpamicityError
from spamicity.learning.folder_reading import Copy, FolderReading
from spamicity.learning.recalled_mail import IN_JUNK, RecalledMail
from spamicity.learning.records import not_learned
from spamicity.mail.identity import identity, sent_at
from spamicity.mail.limits import MAX_MESSAGE_BYTES
from spamicity.mailboxes.doveadm import DovecotStore, Held, special_uses
from spamicity.mailboxes.files import Found, OnProblem, Remark, needs_dovecot, read_stream, require_mail
from spamicity.mailboxes.kinds import LABELS, Kind, Marks, kind_among, kind_of, maildir_flags
from spamicity.mailboxes.opening import open_file, open_path, opened_directory, problem_with
from spamicity.mailboxes.stores import Folder, find_folders, maildir_files
from spamicity.printable import printable
from spamicity.readers import Unreadable
from spamicity.settings.schema import Settings
from spamicity.store.ledger.folders import Place, keys_in, places_under, signature_of
from spamicity.store.ledger.users import erased_at

Picked = Iterator[tuple[Found, Copy, Kind]]
_FLAGS = re.compile(r"[:;!]2,.*")
_LONGEST = 8 * MAX_MESSAGE_BYTES  # a small compressed file can hold gigabytes


class Sorting:
    """`tally` counts each kind's mail as taken, known, unread, new, deleted, unreadable or left out."""

    def __init__(self, site: Settings, reading: FolderReading, on_problem: OnProblem) -> None:
        settings, self._user_of = site.training, site.policy.user_of
        self.tally: defaultdict[Kind, Counter[str]] = defaultdict(Counter)
        self.names: defaultdict[Kind, Counter[str]] = defaultdict(Counter)  # how many folders have each name
        self.users: set[str] = set()
        self._settings, self._reading, self._on_problem = settings, reading, on_problem
        self._special_uses = special_uses(settings.dovecot_config, on_problem)
        self._dovecot = lru_cache(maxsize=1)(partial(DovecotStore, config=settings.dovecot_config))
        self._ledger, self._erased = reading.ledger, dict[str, float]()
        self._have_junk: set[str] = set()
        self._recalled = RecalledMail(site, on_problem)
        self._newest = time.time() - (settings.min_age or 0)

    def picked(self) -> Picked:
        found = {path: list(find_folders(str(path), self._on_problem)) for path in self._settings.mailboxes}
        for path in (path for path in found if not found[path]):
            self._on_problem(
                f"{printable(str(path))}: holds no Maildir, mbox or dbox; for loose mail use --ham or --spam"
            )
        read = {"maildir": self._maildir, "mbox": self._mbox, "spool": self._mbox, "dbox": self._dbox}
        folders = {folder.path: folder for under in found.values() for folder in under}.values()
        self._have_junk = {self._user(each) for each in folders if self._kind(each.names, each.store.user) == "junk"}
        for folder in folders:
            self.users.add(folder.store.user)
            try:
                yield from read[folder.format](folder)
            except OSError as error:
                self._on_problem(problem_with(folder.path, error))
            except SpamicityError as error:
                self._on_problem(str(error))

    def skip(self, source: str, kind: Kind, error: Unreadable) -> None:
        """For a mail that was picked."""
        self.tally[kind].update(taken=-1, unreadable=1)
        self._on_problem(not_learned(source, error, singled_out=False))

    def _maildir(self, folder: Folder) -> Picked:
        kind = self._counted(folder.names, folder.store.user)
        place = Place(folder.path, kind == "junk", self._user(folder))
        by_key = {
            os.fsencode(_FLAGS.sub("", name)): (part, name)
            for part, names in maildir_files(folder, self._on_problem if kind in LABELS else lambda _: None).items()
            for name in names
        }
        unseen = self._unseen(kind, place, {key: maildir_flags(name) for key, (_, name) in by_key.items()})
        sealed: set[str] = set()
        for part, keys in groupby(unseen, lambda key: by_key[key][0]):
            with opened_directory(f"{folder.real}/{part}") as directory:
                for key in keys:
                    path = f"{folder.path}/{part}/{by_key[key][1]}"
                    try:
                        yield from self._maildir_file(folder, kind, path, directory, Copy(place, key, 0), sealed)
                    except OSError as error:
                        self._unread(kind, problem_with(path, error))
        if sealed:
            # A copy in another mailbox may have the same name, and is then the same mail.
            held = {mail.storage_id: mail for mail in self._dovecot(folder.store).held if mail.storage_id in sealed}
            self.tally[kind]["unreadable"] += len(sealed - held.keys())
            yield from self._fetched(folder, kind, place, list(held.values()))

    def _maildir_file(
        self, folder: Folder, kind: Kind, path: str, directory: int, copy: Copy, sealed: set[str]
    ) -> Picked:
        """Adds its key to `sealed` if only Dovecot can read it."""
        stream, status = open_file(os.path.basename(path), directory)
        with stream:
            if 0 < self._erased_at(folder) >= status.st_mtime:
                self.tally[kind]["left out"] += 1
            elif needs_dovecot(stream):
                sealed.add(os.fsdecode(copy.key))
            elif not status.st_size:
                self.tally[kind]["unreadable"] += 1
            else:
                for found in read_stream(path, stream, partial(self._unread, kind), False, True, _LONGEST):
                    filed = copy._replace(filed_at=status.st_ctime_ns)
                    yield from self._if_settled(folder, kind, found, filed, status.st_mtime)

    def _dbox(self, folder: Folder) -> Picked:
        mailboxes: defaultdict[str, dict[bytes, Held]] = defaultdict(dict)
        for mail in self._dovecot(folder.store).held:
            mailboxes[mail.mailbox][os.fsencode(mail.guid)] = mail
        for place in places_under(self._ledger, folder.path):  # Dovecot lists nothing of one that was emptied
            self._reading.visited(place)
        if any(self._kind(re.split("[./]", name), folder.store.user) == "junk" for name in mailboxes):
            self._have_junk.add(self._user(folder))
        for name, held in mailboxes.items():
            kind = self._counted(re.split("[./]", name), folder.store.user)
            place = Place(f"{folder.path}/{name}", kind == "junk", self._user(folder))
            flags = {key: "S" * ("\\Seen" in m.flags) + "T" * ("\\Deleted" in m.flags) for key, m in held.items()}
            yield from self._fetched(folder, kind, place, [held[key] for key in self._unseen(kind, place, flags)])

    def _mbox(self, folder: Folder) -> Picked:
        stream, status = open_path(folder.real)
        with stream:
            yield from self._mbox_file(folder, stream, status)

    def _mbox_file(self, folder: Folder, stream: BinaryIO, status: os.stat_result) -> Picked:
        user, is_export = folder.store.user, _is_gmail_export(stream)
        usual = self._counted(["All Mail"] if is_export else folder.names, user)
        if usual not in LABELS:
            return
        # Gmail's export has both labels in one file.
        places = {label: Place(folder.path, label == "spam", self._user(folder)) for label in ("ham", "spam")}
        seen = {label: keys_in(self._ledger, place) for label, place in places.items()}
        signature: str | None = f"{status.st_size} {status.st_mtime_ns} {usual} {self._settings.folders}"
        if signature_of(self._ledger, places["ham"]) == signature:
            self.tally[usual]["known"] += len(seen["ham"]) * (usual != "junk")
            self.tally["junk"]["known"] += len(seen["spam"])
            return
        present, problems, too_new = set(), list[str](), self._too_new()
        for found in read_stream(folder.path, stream, problems.append, surely_mail=False, longest=_LONGEST):
            marks = Marks(found.raw)
            kind = (
                kind_among([self._kind(name.split("/"), user) for name in marks.labels])
                if marks.labels and is_export
                else usual
            )
            key, is_read = identity(found.raw), folder.format != "spool" if marks.read is None else marks.read
            label = LABELS.get(kind, "ham")
            if reason := _reason_to_leave(kind, key in seen[label], "S" * is_read + "T" * marks.deleted):
                self.tally[kind][reason] += 1
                if reason == "known":
                    present.add((label, key))
            else:
                yield from self._if_settled(
                    folder, kind, found, Copy(places[label], key, status.st_mtime_ns), status.st_mtime
                )
        for problem in problems:
            self._unread(usual, problem)
        if problems or self._too_new() > too_new:
            signature = None
        for label, place in places.items():
            self._reading.visited(place, [key for its_label, key in present if its_label == label], signature)

    def _unseen(self, kind: Kind, place: Place, flags: dict[bytes, str]) -> list[bytes]:
        """The keys of the mail that is worth opening."""
        seen = keys_in(self._ledger, place) if kind in LABELS else set()
        reasons = {key: _reason_to_leave(kind, key in seen, flags[key]) for key in flags}
        self.tally[kind].update(filter(None, reasons.values()))
        if kind in LABELS:
            self._reading.visited(place, [key for key, reason in reasons.items() if reason == "known"])
        return [key for key, reason in reasons.items() if not reason]

    def _fetched(self, folder: Folder, kind: Kind, place: Place, wanted: list[Held]) -> Picked:
        for mail, raw in self._dovecot(folder.store).fetch(wanted):
            copy = Copy(
                place,
                os.fsencode(mail.guid if folder.format == "dbox" else mail.storage_id),
                (int(mail.saved_at) + 1) * 10**9,
            )
            yield from self._if_settled(folder, kind, Found(f"{place.path}:{mail.uid}", raw), copy, int(mail.saved_at))

    def _if_settled(self, folder: Folder, kind: Kind, found: Found, copy: Copy, stored_at: float) -> Picked:
        """The mail's own dates come first, since copying a store changes those of its files."""
        try:
            require_mail(found.raw)
        except NotMail as error:
            self._unread(kind, f"{printable(found.source)}: {error}")
            return
        erased = self._erased_at(folder)
        arrived = (sent_at(found.raw) or stored_at) if erased or self._settings.min_age else stored_at
        if erased and min(arrived, stored_at) <= erased:
            self.tally[kind]["left out"] += 1
            return
        recalled = self._recalled.fate(found.raw, copy.place.user)
        if recalled == IN_JUNK and copy.place.spam:
            self.tally[kind]["left out"] += 1
            return
        is_settled = not self._settings.min_age or arrived <= self._newest
        self.tally[kind]["taken" if is_settled else "new"] += 1
        if is_settled:
            yield found, copy._replace(moved=self._was_moved(found.raw, copy.place, recalled)), kind

    def _was_moved(self, message: bytes, place: Place, recalled: str) -> bool:
        """Tagged mail lies in the inbox without its user's doing where there is no Junk, and after a recall's undo."""
        if recalled and not place.spam:
            return False
        tagged = Marks(message).tagged
        return tagged is False if place.spam else bool(tagged) and place.user in self._have_junk

    def _user(self, folder: Folder) -> str:
        return folder.store.user and printable(self._user_of(folder.store.user))

    def _erased_at(self, folder: Folder) -> float:
        """Mail up to that time is not learned again."""
        if (name := folder.store.user) not in self._erased:
            self._erased[name] = erased_at(self._ledger, name, self._user(folder)) / 1e9
        return self._erased[name]

    def _unread(self, kind: Kind, problem: str) -> None:
        """One odd file is no reason for every night's run to fail."""
        self.tally[kind]["unreadable"] += 1
        self._on_problem(Remark(problem) if "not mail" in problem else problem)

    def _too_new(self) -> int:
        return sum(counts["new"] for counts in self.tally.values())

    def _counted(self, names: list[str], user: str) -> Kind:
        kind = self._kind(names, user)
        self.names[kind]["/".join(names)] += 1
        return kind

    def _kind(self, names: list[str], user: str) -> Kind:
        rules, levels = self._settings.folders, [name.casefold() for name in names]
        runs = ["/".join(levels[start:end]) for end in range(len(levels) + 1) for start in range(end)]
        spellings = [*runs, *(f"{user.casefold()}/{run}" for run in runs)]
        if _matches([*spellings, user.casefold()], rules.exclude):
            return "excluded"
        if _matches(spellings, rules.spam):
            return "junk"
        if _matches(spellings, rules.ham):
            return "archive"
        kind = kind_of(names)
        if kind in ("inbox", "archive") and kind_of([user.partition("@")[0]]) == "junk":
            return "unclear"  # an account that collects reports
        special = [self._special_uses.get(run.replace("/", separator)) for run in runs for separator in "/."]
        return next(filter(None, special), kind) if kind in ("inbox", "archive") else kind


def _reason_to_leave(kind: Kind, is_known: bool, flags: str) -> str | None:
    """Hardly anyone reads Junk, so there it is enough that no one has rescued the mail."""
    if kind not in LABELS:
        return "left out"
    if "T" in flags:
        return "deleted"
    if is_known:
        return "known"
    return None if "S" in flags or kind == "junk" else "unread"


def _is_gmail_export(file: BinaryIO) -> bool:
    """Its name speaks of spam and trash, but each mail says where it lay."""
    return bool(Marks(os.pread(file.fileno(), 4096, 0)).labels)


def _matches(spellings: Iterable[str], patterns: Iterable[str]) -> bool:
    """Only * and ? are special: Gmail's folders have brackets in their names."""
    return any(fnmatchcase(name, pattern.casefold().replace("[", "[[]")) for name in spellings for pattern in patterns)
