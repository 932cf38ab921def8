"""Makes campaigns that a model of tests.support.letters lets through, and has traps catch them without an engine."""

import json
import random
from string import ascii_lowercase

from spamicity.learning.reports import take_in_inbox
from spamicity.settings.load import load_settings
from spamicity.store import inbox
from tests.support.ledgers import command, listed, put

TRAP = "old-sales@example.net"


def text_of(campaign, count=60):
    rng = random.Random(campaign)
    return " ".join("".join(rng.choices(ascii_lowercase, k=7)) for _ in range(count))


def copy_of(campaign, number=0, sender=None, fields=(), more=""):
    """Each copy has its own sender and a few words of its own."""
    head = [
        f"From: {sender or f'seller{number}@{campaign}.example'}",
        "To: user@example.net",
        f"Subject: {campaign}",
        f"Message-ID: <{number}@{campaign}.example>",
    ]
    return "\r\n".join([*head, *fields, "", text_of(campaign), text_of(f"{campaign} {number}", 3), more, ""]).encode()


def catch(site, *messages):
    """Counts what becomes of them."""
    for message in messages:
        inbox.leave_trapped(site.state_dir, message, f"4F2A1C0B7E to {TRAP}")
    fates = take_in_inbox(load_settings(site.config))
    while inbox.trapped(site.state_dir):
        fates += take_in_inbox(load_settings(site.config))
    return fates


def caught(site):
    """The campaigns, latest first."""
    return [entry["subject"] for entry in listed(site, "--user", ":traps")]


def checked(site, message, *recipients):
    options = [word for recipient in recipients for word in ("--recipient", recipient)]
    return json.loads(command(site, "check", "--json", put(site.folder / "checked.eml", message), *options))


def report(site, label, message, user=None):
    command(site, "learn", f"--{label}", put(site.folder / "reported.eml", message), *["--user", user] * bool(user))
