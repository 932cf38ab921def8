"""What `recall` prints."""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

from spamicity.admin.log_text import local_time
from spamicity.printable import printable
from spamicity.recall.copies import Heading
from spamicity.recall.finding import MOVE, Copy
from spamicity.recall.moving import RESTORE, Undoing

_FATES = {
    MOVE: "move to Junk",
    RESTORE: "put back",
    "filed": "leave: filed in {}",
    "in Junk": "leave: already in {}",
    "rescued": "leave: taken out of Junk",
    "lookalike": "leave: only a lookalike",
    "observe": "leave: observe is on",
    "dry_run": "leave: dry_run is on",
    "gone": "leave: moved or deleted since",
    "in both": "leave: the inbox has it too",
    "in the inbox": "leave: already in the inbox",
    "junked again": "leave: the user put it there",
    "failed": "failed",
}


class Report:
    """With `as_json`, standard output gets one object a mail, and the words go to standard error."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json

    def say(self, line: str) -> None:
        print(printable(line), file=sys.stderr if self._as_json else sys.stdout, flush=True)

    def found(self, spam: Heading, copies: Sequence[Copy], mailboxes: int, since: float) -> None:
        self.say(f'Spam: "{spam.subject:.100}" from <{spam.sender}>')
        self.say(
            f"Searched the mail of {_count(mailboxes, 'user')} since {local_time(max(since, 0), '%Y-%m-%d %H:%M')}."
        )
        self._table(("user", "received", "opened", "action", "from", "subject"), map(_row, copies))
        sure = [copy for copy in copies if not copy.is_lookalike or copy.fate == MOVE]
        moving = sum(copy.fate == MOVE for copy in copies)
        self.say(f"Copies: {len(sure):,}, of which {moving:,} to move.")
        if opened := sorted({copy.stored.login for copy in sure if copy.is_opened}):
            self.say(f"Already opened by {_count(len(opened), 'user')}: {', '.join(opened)}")
        elif sure:
            self.say("Nobody has opened it.")
        if lookalikes := sum(copy.fate == "lookalike" for copy in copies):
            self.say(
                f"Lookalikes: {lookalikes:,}. They have other links, files, senders or sentences, and may be the good "
                "mail that the spam imitates. --lookalikes moves them too."
            )

    def moved(self, copies: Sequence[Copy], name: str) -> None:
        fates = Counter(copy.fate for copy in copies)
        failed = f"; {fates['failed']:,} could not be moved" if fates["failed"] else ""
        undo = f"To take this back: spamicity recall --undo --queue-id {name}"
        self.recalled(copies, f"Moved {fates['moved']:,} into Junk{failed}. {undo}")

    def recalled(self, copies: Sequence[Copy], outcome: str) -> None:
        for copy in copies if self._as_json else ():
            mail, heading = copy.stored, copy.heading
            facts = {"user": mail.login, "mailbox": mail.mailbox, "received": mail.received, "opened": copy.is_opened}
            facts |= {"outcome": copy.fate, "lookalike": copy.is_lookalike, "message_id": heading.message_id}
            print(json.dumps(facts | {"from": heading.sender, "subject": heading.subject}))
        self.say(outcome)

    def to_undo(self, undoing: Sequence[Undoing], names: str) -> None:
        rows = ((copy.login, copy.junk, _words(fate), f"<{copy.message_id:.80}>") for copy, fate in undoing)
        self._table(("user", "folder", "action", "message-id"), rows)
        self.say(f"{names}: {sum(each.fate == RESTORE for each in undoing):,} to put back into the inbox.")

    def undone(self, undoing: Sequence[Undoing], outcome: str) -> None:
        for copy, fate in undoing if self._as_json else ():
            print(
                json.dumps({"user": copy.login, "mailbox": copy.junk, "outcome": fate, "message_id": copy.message_id})
            )
        self.say(outcome)

    def _table(self, titles: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        if lines := [list(map(printable, row)) for row in rows]:
            widths = [max(map(len, column)) for column in zip(titles, *lines, strict=True)]
            for line in (titles, *lines):
                self.say("  ".join(map(str.ljust, line, widths)).rstrip())


def _row(copy: Copy) -> tuple[str, ...]:
    mail, heading = copy.stored, copy.heading
    action = _words(copy.fate).format(f"{mail.mailbox:.30}")
    if copy.is_lookalike and copy.fate != "lookalike":
        action += " (a lookalike)"
    when = local_time(mail.received, "%m-%d %H:%M")
    return mail.login, when, "yes" if copy.is_opened else "no", action, heading.sender[:40], heading.subject[:50]


def _words(fate: str) -> str:
    return _FATES.get(fate, f"leave: {fate}")


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
