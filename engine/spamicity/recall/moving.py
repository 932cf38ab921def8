"""Moves the copies into Junk, and back. A user may act at any moment, so each step looks again where a mail is."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from spamicity.mailboxes.junk_folders import JunkFolders
from spamicity.mailboxes.live_mail import INBOX, LiveMail, Stored
from spamicity.recall.finding import MOVE, UNTOUCHED, Copy, left_for
from spamicity.store.recalls import Moved, Recalls

Item = TypeVar("Item")
Key = tuple[str, str]

RESTORE = "restore"


class Undoing(NamedTuple):
    copy: Moved
    fate: str  # RESTORE, why it is left, or what has become of it


def move_into_junk(live: LiveMail, junk: JunkFolders, recalls: Recalls, recall: int, copies: list[Copy]) -> list[Copy]:
    """The copies again, with what has become of those that were to be moved."""
    wanted = {copy.stored.key: copy for copy in copies if copy.fate == MOVE}
    now = live.find(INBOX, wanted)
    fates = {key: left_for(now[key]) if key in now else "gone" for key in wanted}
    going = [key for key in wanted if not fates[key]]
    folders = _junk_folders(live, junk, {login for login, _ in going})
    notes = [
        Moved(recall, *key, wanted[key].identity, wanted[key].heading.message_id, folders[key[0]], None, time.time())
        for key in going
        if key[0] not in live.failures
    ]
    recalls.note(notes)
    for folder, its in _by(notes, lambda note: note.junk).items():
        live.move(INBOX, folder, (note.key for note in its), UNTOUCHED)
    arrived = _in_junk(live, notes)
    recalls.note(note._replace(uid=arrived[note.key].uid) for note in notes if note.key in arrived)
    recalls.drop(note for note in notes if note.key not in arrived and note.login not in live.failures)

    def fate(key: Key) -> str:
        return "moved" if key in arrived else "failed" if key[0] in live.failures else fates[key] or "gone"

    return [copy._replace(fate=fate(copy.stored.key)) if copy.fate == MOVE else copy for copy in copies]


def to_undo(live: LiveMail, notes: Iterable[Moved]) -> list[Undoing]:
    """Only mail that lies in Junk as the recall left it goes back."""
    notes = sorted(note for note in notes if not note.back_at)
    in_inbox, in_junk = live.find(INBOX, (note.key for note in notes)), _in_junk(live, notes)

    def fate(note: Moved) -> str:
        if note.login in live.failures:
            return "failed"
        if note.key in in_inbox:
            return "in both" if note.key in in_junk else "in the inbox"
        if not (mail := in_junk.get(note.key)):
            return "gone"
        return "deleted" if "\\Deleted" in mail.flags else RESTORE if note.uid in (None, mail.uid) else "junked again"

    return [Undoing(note, fate(note)) for note in notes]


def move_back(live: LiveMail, recalls: Recalls, undoing: Sequence[Undoing]) -> list[Undoing]:
    going = [each.copy for each in undoing if each.fate == RESTORE]
    for folder, its in _by(going, lambda note: note.junk).items():
        live.move(folder, INBOX, (note.key for note in its), ["undeleted"])
    back = live.find(INBOX, (note.key for note in going))

    def fate(note: Moved) -> str:
        return "restored" if note.key in back else "failed" if note.login in live.failures else "gone"

    done = [Undoing(each.copy, fate(each.copy)) if each.fate == RESTORE else each for each in undoing]
    settled = ("restored", "in the inbox", "junked again")  # what she does with these from now on is her own doing
    recalls.note(each.copy._replace(back_at=time.time()) for each in done if each.fate in settled)
    return done


def _junk_folders(live: LiveMail, junk: JunkFolders, logins: set[str]) -> dict[str, str]:
    """Makes those that do not exist."""
    mailboxes = live.mailboxes(sorted(logins))
    folders = {login: junk.among(mailboxes.get(login, [])) for login in sorted(logins)}
    missing = [login for login, folder in folders.items() if folder not in mailboxes.get(login, [])]
    for folder, lacking in _by(missing, folders.__getitem__).items():
        live.create(lacking, folder)
    return folders


def _in_junk(live: LiveMail, notes: Iterable[Moved]) -> dict[Key, Stored]:
    groups = _by(notes, lambda note: note.junk).items()
    return {key: mail for folder, its in groups for key, mail in live.find(folder, (each.key for each in its)).items()}


def _by(items: Iterable[Item], name_of: Callable[[Item], str]) -> dict[str, list[Item]]:
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(name_of(item), []).append(item)
    return groups
