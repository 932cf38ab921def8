"""Picks from users' folders the mail that they have sorted and the ledger has not seen, and tallies all of it."""

import os
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import lru_cache, partial

from spamicity.errors import NotMail, SpamicityError
from spamicity.mail.identity import identity, sent_at
from spamicity.mailboxes.doveadm import DovecotStore, Held, special_uses
from spamicity.mailboxes.files import Found, OnProblem, Remark, needs_dovecot, require_mail
from spamicity.mailboxes.folders import MailFile, natural_order, read_file
from spamicity.mailboxes.kinds import LABELS, Kind, Marks, kind_among, kind_of, maildir_flags
from spamicity.mailboxes.stores import Folder, find_folders, may_follow
from spamicity.printable import printable
from spamicity.settings.schema import Settings
from spamicity.store.ledger.folders import Copy, FolderReading, Place

Picked = Iterator[tuple[Found, Copy]]
_FLAGS = re.compile(r"[:;!]2,.*")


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
        self._have_junk: set[str] = set()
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
                self._on_problem(f"{printable(folder.path)}: cannot be read: {error.strerror}")
            except SpamicityError as error:
                self._on_problem(str(error))

    def _maildir(self, folder: Folder) -> Picked:
        with os.scandir(folder.path) as parts:
            paths = [part.path for part in parts if part.name in ("cur", "new") and may_follow(part)]
        files = [file for path in paths for file in os.scandir(path) if file.name[0] != "."]
        files = sorted((f for f in files if may_follow(f) and f.is_file()), key=lambda file: natural_order(file.name))
        kind = self._counted(folder.names, folder.store.user)
        place = Place(folder.path, kind == "junk", self._user(folder))
        by_key = {os.fsencode(_FLAGS.sub("", file.name)): file for file in files}
        sealed = set()
        for key in self._unseen(kind, place, {key: maildir_flags(file.name) for key, file in by_key.items()}):
            path = by_key[key].path
            try:
                status = os.stat(path)
            except FileNotFoundError:
                continue  # its user has just moved it
            if needs_dovecot(path):
                sealed.add(os.fsdecode(key))
            elif not status.st_size:
                self.tally[kind]["unreadable"] += 1
            else:
                for found in read_file(MailFile(path, surely_mail=False, single=True), partial(self._unread, kind)):
                    yield from self._if_settled(kind, found, Copy(place, key, status.st_ctime_ns), status.st_mtime)
        if sealed:
            # A copy in another mailbox may have the same name, and is then the same mail.
            held = {mail.storage_id: mail for mail in self._dovecot(folder.store).held if mail.storage_id in sealed}
            self.tally[kind]["unreadable"] += len(sealed - held.keys())
            yield from self._fetched(folder, kind, place, list(held.values()))

    def _dbox(self, folder: Folder) -> Picked:
        mailboxes: defaultdict[str, dict[bytes, Held]] = defaultdict(dict)
        for mail in self._dovecot(folder.store).held:
            mailboxes[mail.mailbox][os.fsencode(mail.guid)] = mail
        for place in self._reading.places_under(folder.path):  # Dovecot lists nothing of one that has been emptied
            self._reading.visited(place)
        if any(self._kind(re.split("[./]", name), folder.store.user) == "junk" for name in mailboxes):
            self._have_junk.add(self._user(folder))
        for name, held in mailboxes.items():
            kind = self._counted(re.split("[./]", name), folder.store.user)
            place = Place(f"{folder.path}/{name}", kind == "junk", self._user(folder))
            flags = {key: "S" * ("\\Seen" in m.flags) + "T" * ("\\Deleted" in m.flags) for key, m in held.items()}
            yield from self._fetched(folder, kind, place, [held[key] for key in self._unseen(kind, place, flags)])

    def _mbox(self, folder: Folder) -> Picked:
        status, user, file = os.stat(folder.path), folder.store.user, MailFile(folder.path, surely_mail=False)
        is_export = _is_gmail_export(folder.path)
        usual = self._counted(["All Mail"] if is_export else folder.names, user)
        if usual not in LABELS:
            return
        # Gmail's export has both labels in one file.
        places = {label: Place(folder.path, label == "spam", self._user(folder)) for label in ("ham", "spam")}
        seen = {label: self._reading.keys(place) for label, place in places.items()}
        signature: str | None = f"{status.st_size} {status.st_mtime_ns} {usual} {self._settings.folders}"
        if self._reading.signature(places["ham"]) == signature:
            self.tally[usual]["known"] += len(seen["ham"]) * (usual != "junk")
            self.tally["junk"]["known"] += len(seen["spam"])
            return
        present, problems, too_new = set(), list[str](), self._too_new()
        for found in read_file(file, problems.append):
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
                yield from self._if_settled(kind, found, Copy(places[label], key, status.st_mtime_ns), status.st_mtime)
        for problem in problems:
            self._on_problem(problem)
        if problems or self._too_new() > too_new:
            signature = None
        for label, place in places.items():
            self._reading.visited(place, [key for its_label, key in present if its_label == label], signature)

    def _unseen(self, kind: Kind, place: Place, flags: dict[bytes, str]) -> list[bytes]:
        """The keys of the mail that is worth opening."""
        seen = self._reading.keys(place) if kind in LABELS else set()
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
            yield from self._if_settled(kind, Found(f"{place.path}:{mail.uid}", raw), copy, int(mail.saved_at))

    def _if_settled(self, kind: Kind, found: Found, copy: Copy, stored_at: float) -> Picked:
        """The mail's own dates come first, since copying a store changes those of its files."""
        try:
            require_mail(found.raw)
        except NotMail as error:
            self._unread(kind, f"{printable(found.source)}: {error}")
            return
        is_settled = not self._settings.min_age or (sent_at(found.raw) or stored_at) <= self._newest
        self.tally[kind]["taken" if is_settled else "new"] += 1
        if is_settled:
            yield found, copy._replace(moved=self._was_moved(found.raw, copy.place))

    def _was_moved(self, message: bytes, place: Place) -> bool:
        """Where there is no Junk, tagged mail lies in the inbox without anyone's doing."""
        tagged = Marks(message).tagged
        return tagged is False if place.spam else bool(tagged) and place.user in self._have_junk

    def _user(self, folder: Folder) -> str:
        return folder.store.user and printable(self._user_of(folder.store.user))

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


def _is_gmail_export(path: str) -> bool:
    """Its name speaks of spam and trash, but each mail says where it lay."""
    with open(path, "rb") as file:
        return bool(Marks(file.read(4096)).labels)


def _matches(spellings: Iterable[str], patterns: Iterable[str]) -> bool:
    """Only * and ? are special: Gmail's folders have brackets in their names."""
    return any(fnmatchcase(name, pattern.casefold().replace("[", "[[]")) for name in spellings for pattern in patterns)
