"""What a release tells the site's database, and learns from it. A host releases its own mail without it too."""

from collections.abc import Sequence
from typing import Self

from spamicity.errors import SpamicityError
from spamicity.protocol.site_client import ask_site
from spamicity.protocol.wire import Fields
from spamicity.settings.schema import Settings
from spamicity.store.restore_sign import restored_at

_MAY_BE_JUDGED = "so if the mail passes through there, it is judged like any other."


class SiteRecord:
    """The notes of the mail's releases are brought in line with the database's on entering and on leaving."""

    def __init__(self, settings: Settings, name: str) -> None:
        self._settings, self._name = settings, name
        self._problem = ""  # with the database, which is then not waited for again
        self.warning = ""

    def __enter__(self) -> Self:
        self._ask("compare releases", {"name": self._name})
        return self

    def __exit__(self, *error: object) -> None:
        self._ask("compare releases", {"name": self._name})

    def doubt_about(self, arrived: float) -> str:
        """Why the notes of a mail that came then may be incomplete, if they may."""
        if self._problem and arrived < restored_at(self._settings.state_dir):
            return f"this host seems to have been restored from a backup, and cannot ask the site ({self._problem})"
        return ""

    def share_pass(self, secret: str) -> None:
        """Returns when the other hosts have it."""
        silent = self._ask("share pass", {"secret": secret}).get("silent")
        if self._problem:
            self.warning = f"The other hosts were not told of this release ({self._problem}), {_MAY_BE_JUDGED}"
        elif silent:
            self.warning = f"There was no answer from {', '.join(silent)}, {_MAY_BE_JUDGED}"

    def claim(self, name: str, attempt: str, known: Sequence[str]) -> bool:
        """False if a clone of this host has made another attempt than the `known` ones."""
        return not self._ask("claim release", {"name": name, "attempt": attempt, "known": known}).get("is_taken")

    def _ask(self, request: str, fields: Fields) -> Fields:
        if self._settings.site.database and not self._problem:
            try:
                return ask_site(self._settings.state_dir, request, fields)[0]
            except SpamicityError as error:
                self._problem = str(error)
        return {}
