"""Finds out which users Dovecot has."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice

from spamicity.programs import ProgramError, ask_program

_NAMES_A_CALL = 500


def all_logins(doveadm: Sequence[str], likely: Callable[[], Iterable[str]]) -> tuple[list[str], str]:
    """Some user databases, such as `static`, cannot list their users. Then these are the `likely` names that have a
    home, and the second value says why."""
    try:
        listed = os.fsdecode(ask_program(*doveadm, "user", "*")).splitlines()
    except ProgramError as error:
        return with_homes(doveadm, likely()), str(error)
    return list(dict.fromkeys(filter(None, listed))), ""


def with_homes(doveadm: Sequence[str], names: Iterable[str]) -> list[str]:
    """The first name of each home that exists. Such a database may take any name, and doveadm would make its home."""
    remaining = (name for name in dict.fromkeys(names) if is_login(name))
    logins: dict[str, str] = {}
    while some := list(islice(remaining, _NAMES_A_CALL)):
        for name, home in homes_of(doveadm, some).items():
            if os.path.isdir(home):
                logins.setdefault(os.path.realpath(home), name)
    return list(logins.values())


def is_login(name: str) -> bool:
    """Not what doveadm would take for an option or a pattern, nor what could lead out of the homes."""
    return name.isprintable() and name[:1] not in "-.@" and "@." not in name and not set("*?/ ") & set(name)


def homes_of(doveadm: Sequence[str], names: list[str]) -> dict[str, str]:
    """Of those that Dovecot knows. Empty for a user without one."""
    output = b""
    with suppress(ProgramError):
        output = ask_program(*doveadm, "user", "-u", *names, despite_failure=True)  # one unknown name fails it
    homes, name = dict[str, str](), ""
    for line in os.fsdecode(output).splitlines():
        field, _, value = line.partition(": ")
        if field == "userdb":
            name, homes[value] = value, ""
        elif field.strip() == "home":
            homes[name] = value
    return homes
