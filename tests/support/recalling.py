"""A phishing campaign, and a filter beside the Dovecot that it has reached."""

import json
from contextlib import contextmanager
from zlib import crc32

from tests.support.dovecot import running_dovecot
from tests.support.ledgers import command, put
from tests.support.parts import need_root
from tests.support.site import Site
from tests.support.unprivileged import open_folder

TEXT = (
    "Dear {name},\r\n\r\nWe noticed an unusual sign-in to the mailbox {user}@example.net, and have limited it for your "
    "safety.\r\nPlease confirm your password within one day, or all incoming messages will be held back:\r\n\r\n"
    "https://{site}/confirm/{user}?t={token}\r\n\r\nYour case number is {token}. Thank you for your patience.\r\n"
)
NOTES = (
    "The minutes of Tuesday are in the shared folder. Tell me by noon if the figures for the canteen look wrong.\r\n"
)


def phish(user, text=TEXT, site="login.evil.example", name=None, headers=(), **fields):
    """`fields` replace the usual ones, as in From="..." or Message_ID="..."."""
    token = f"7{crc32(user.encode()):x}"
    usual = {
        "From": "Helpdesk <help@desk.example>",
        "To": f"{user}@example.net",
        "Subject": f"{user.title()}, confirm your password",
        "Message_ID": f"<{token}@desk.example>",
    }
    lines = [*headers, *(f"{field.replace('_', '-')}: {value}" for field, value in (usual | fields).items())]
    body = text.format(name=name or user.title(), user=user, site=site, token=token)
    return "\r\n".join([*lines, "", body]).encode()


def notes(user, **fields):
    return phish(user, NOTES, **{"From": "pat@example.org", "Subject": "Minutes", "Message_ID": "<1@pat>"} | fields)


@contextmanager
def recalling(users=("ann", "bob", "cyd"), dovecot_settings="", **sections):
    """A site whose `spam` is a file with ann's copy, and its Dovecot. Without users, that one takes any name."""
    need_root()
    with open_folder() as folder:
        put(folder / "conf.d/own.conf", dovecot_settings.format(folder).encode() + b"\n")
        put(folder / "virtual/All/dovecot-virtual", b"*\n  all\n")
        with running_dovecot(folder, users) as dovecot, Site(folder / "site", **sections) as site:
            site.configure(training={"dovecot_config": str(dovecot.config)})
            site.spam = put(folder / "spam.eml", phish("ann"))
            yield site, dovecot


def outcomes(site, *words):
    """Of each user's one mail."""
    found = [json.loads(line) for line in command(site, "recall", "--json", *words).splitlines() if line[:1] == "{"]
    assert len({each["user"] for each in found}) == len(found), found
    return {each["user"].removesuffix("@example.net"): each["outcome"] for each in found}
