"""Keeps mail flowing through a Postfix while a test breaks something, then accounts for every mail."""

import threading
from collections import Counter
from itertools import count

from tests.support.letters import letter
from tests.support.site import wait_for

KINDS = [letter("spam" if seed % 2 else "ham", seed) for seed in range(20)]


class Traffic:
    """Each mail has a sender of its own, by which it is recognised after delivery."""

    def __init__(self, postfix, clients=6):
        self._postfix = postfix
        self._numbers = count()
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._send) for _ in range(clients)]
        self._codes = {}
        self._errors = []

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        self.wait_for_service()
        return self

    def __exit__(self, *error):
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def wait_for_service(self, mails=20):
        """Until that many mails, all begun from now on, have been accepted."""
        first = next(self._numbers)
        wait_for(lambda: [code for n, code in list(self._codes.items()) if n > first].count(250) >= mails, "service")

    def wait_for_deferral(self):
        wait_for(lambda: any(400 <= code < 500 for code in list(self._codes.values())), "a deferral")

    def account(self, spamicities=None):
        """Counts mail as scored, unscored or deferred, having checked that none was lost, refused or misjudged.

        `spamicities` holds, for each of KINDS, the scores that it may have.
        """
        assert not self._errors
        assert all(code == 250 or 400 <= code < 500 for code in self._codes.values())
        delivered = [(int(mail["X-Mail-Args"][1:].partition("@")[0]), mail) for mail in self._postfix.delivered()]
        assert sorted(number for number, _ in delivered) == sorted(n for n, code in self._codes.items() if code == 250)
        outcomes = Counter(deferred=len(self._codes) - len(delivered))
        for number, mail in delivered:
            outcomes["scored" if mail["X-Spamicity"] else "unscored"] += 1
            if mail["X-Spamicity"]:
                assert (mail["X-Spam-Flag"] == "YES") == (number % 2 == 1)
                assert not spamicities or mail["X-Spamicity"].split()[0] in spamicities[number % len(KINDS)]
        return +outcomes

    def _send(self):
        while not self._stopping.wait(0.02):
            number = next(self._numbers)
            try:
                self._codes[number] = self._postfix.send(KINDS[number % len(KINDS)], f"{number}@example.org")[0]
            except Exception as error:
                self._errors.append(error)
