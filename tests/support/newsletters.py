"""Makes mail that users disagree about."""

import random
from string import ascii_lowercase

from tests.support.letters import words

_SERVICE = ["X-Mailer: Courier Pigeon", "Feedback-ID: weekly:news", "Content-Type: text/plain; charset=utf-8"]


def issue(number, label="ham", sender="news@gazette.example", fields=_SERVICE, to="readers@example.net"):
    """Each has words of its own, and reads to a model of tests.support.letters as `label`."""
    rng = random.Random(number)
    own = " ".join("".join(rng.choices(ascii_lowercase, k=7)) for _ in range(60))
    head = [f"From: {sender}", f"To: {to}", f"Subject: Gazette {number}", f"Message-ID: <{number}@gazette.example>"]
    return "\r\n".join([*head, *fields, "", words(label, number), own, ""]).encode()
