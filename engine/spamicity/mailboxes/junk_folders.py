"""Tells which of a user's mailboxes is her Junk, and what to call one if she has none."""

import re
from collections.abc import Sequence
from pathlib import Path

from spamicity.mailboxes.doveconf import Values, read_values
from spamicity.mailboxes.kinds import kind_of
from spamicity.programs import find_program

_SPECIAL_USE = re.compile(r"(?:(namespace [^/]+)/)?mailbox (.+)/(?:mailbox_)?special_use")


class JunkFolders:
    def __init__(self, config: Path | None) -> None:
        values = read_values(doveconf, config) if (doveconf := find_program("doveconf")) else {}
        own = next((key.removesuffix("/inbox") for key in values if _holds_inbox(key, values)), "namespace inbox")
        self._prefix = _prefix(values, own)
        marked = {  # with whether Dovecot makes it for every user
            _prefix(values, found[1] or own) + found[2].strip('"'): any(
                values.get(f"{key.rpartition('/')[0]}/{name}", "no") != "no" for name in ("auto", "mailbox_auto")
            )
            for key, uses in values.items()
            if (found := _SPECIAL_USE.fullmatch(key)) and "\\junk" in uses.lower()
        }
        self._marked = sorted(marked, key=lambda name: not marked[name])

    def among(self, mailboxes: Sequence[str]) -> str:
        """The one that Dovecot marks as junk, or else the one that her mail client has named so."""
        named = sorted(filter(self._has_junks_name, mailboxes), key=len)
        return [*(name for name in self._marked if name in mailboxes), *named, *self._marked, f"{self._prefix}Junk"][0]

    def include(self, mailbox: str) -> bool:
        return mailbox in self._marked or self._has_junks_name(mailbox)

    def _has_junks_name(self, mailbox: str) -> bool:
        """At the top or just below the inbox, and so not in another user's namespace. "Spam 2023" is an archive."""
        name = re.sub(r"^INBOX[./]", "", mailbox.removeprefix(self._prefix))
        return mailbox.startswith(self._prefix) and not re.search(r"[./*%\d]", name) and kind_of([name]) == "junk"


def _holds_inbox(key: str, values: Values) -> bool:
    return bool(re.fullmatch(r"namespace [^/]+/inbox", key)) and values[key] == "yes"


def _prefix(values: Values, namespace: str) -> str:
    return values.get(f"{namespace}/prefix", "")
