"""Tells the mail that `recall` has moved from the mail that its user has."""

import time

from spamicity.errors import SpamicityError
from spamicity.mail.delivery import without_prefix
from spamicity.mail.identity import identity
from spamicity.mailboxes.files import OnProblem
from spamicity.settings.schema import Settings
from spamicity.store.recalls import Recalls

IN_JUNK, PUT_BACK = "in Junk", "put back"


class RecalledMail:
    """For one reading of the users' folders, during which a recall may run."""

    def __init__(self, settings: Settings, on_problem: OnProblem) -> None:
        self._policy, self._on_problem = settings.policy, on_problem
        self._recalls, self._began = Recalls(settings.state_dir), time.time()
        self._version: object = None
        self._fates: dict[tuple[bytes, str], str] = {}

    def fate(self, message: bytes, user: str) -> str:
        """Where a recall has left this user's copy. Empty if none has touched it."""
        if (version := self._recalls.version()) != self._version:
            self._version = version
            self._read()
        if not self._fates:
            return ""
        known_as = identity(without_prefix(message, self._policy.subject_prefix))
        return self._fates.get((known_as, user.partition("@")[0]), "")

    def _read(self) -> None:
        """A folder's path may lack the domain that its user's login has, or the reverse."""
        try:
            copies = self._recalls.copies()
        except SpamicityError as error:
            self._on_problem(f"recalled mail counts as its users' reports: {error}")
            return
        self._fates = {
            (copy.identity, self._policy.user_of(copy.login).partition("@")[0]): (
                PUT_BACK if copy.back_at and copy.back_at < self._began else IN_JUNK
            )
            for copy in sorted(copies, key=lambda copy: not copy.back_at)
        }
