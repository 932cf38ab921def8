import json

import pytest

from tests.support.ledgers import command, put


class Users:
    """Reports and checks mail through the command line."""

    def __init__(self, site):
        self.site = site

    def report(self, user, label, *messages):
        words = ["forget"] if label == "forget" else ["learn", f"--{label}"]
        return command(self.site, *words, *self._files(messages), *["--user", user] * bool(user))

    def judged(self, message, *recipients):
        options = [word for recipient in recipients for word in ("--recipient", recipient)]
        return json.loads(command(self.site, "check", "--json", *self._files([message]), *options))

    def verdict(self, message, *recipients):
        return self.judged(message, *recipients)["verdict"]

    def _files(self, messages):
        return [put(self.site.folder / f"given-{number}.eml", message) for number, message in enumerate(messages)]


@pytest.fixture
def users(trained):
    return Users(trained)


@pytest.fixture
def users_of():
    return Users
