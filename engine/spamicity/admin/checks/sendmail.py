"""Checks that sendmail.cf defines the milter and puts it to use."""

import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.observing import action_while_down, reason_for_action_while_down
from spamicity.admin.postconf import leads_to
from spamicity.settings.address import Address, parse_address
from spamicity.settings.schema import Settings

_USUAL_FILE = Path("/etc/mail/sendmail.cf")
_FIX = "put the line from `spamicity setup sendmail` in sendmail.mc, then: make -C /etc/mail && service sendmail reload"


def check_sendmail(settings: Settings, path: Path | None) -> Iterator[Finding]:
    if not (path := _file_in_use(path)):
        return
    filters, in_use = _filters_in(path)
    ours = [(name, fields) for name, fields in filters.items() if _is_ours(fields, settings)]
    if not ours:
        yield failure(f"no filter in {path} leads to {settings.milter.listen}", _FIX)
        return
    name, fields = ours[0]
    if not any(name in names for names in in_use):
        fix = f"add {name} to confINPUT_MAIL_FILTERS in sendmail.mc, or remove that definition"
        yield failure(f"{path} defines the filter {name}, but InputMailFilters leaves it out", fix)
        return
    yield ok(f"{path} uses the milter as {name}")
    flags = _field(fields, "F")
    action = "reject" if "R" in flags else "tempfail" if {"T", "4"} & set(flags) else "accept"
    if action != action_while_down(settings):
        finding = failure if action == "reject" else warning  # that would bounce good mail at every restart
        reason = reason_for_action_while_down(settings)
        yield finding(f"while the milter is down Sendmail will {action}, but {reason}", _FIX)


def milters_before(settings: Settings, path: Path | None) -> Iterator[tuple[Address, ...]]:
    """Those that see mail before ours does, for each list of filters that has ours."""
    with suppress(OSError, ValueError):  # `check_sendmail` tells of a bad file
        filters, in_use = _filters_in(path) if (path := _file_in_use(path)) else ({}, [])
        for names in in_use:
            chain = [filters[name] for name in names if name in filters]
            before = list(takewhile(lambda fields: not _is_ours(fields, settings), chain))
            if before != chain:
                yield tuple(parse_address(_field(fields, "S")) for fields in before)


def other_milters(settings: Settings, path: Path | None) -> Iterator[tuple[str, str, bool]]:
    """The name and socket of each that is in use, and whether it comes after ours."""
    with suppress(OSError):
        filters, in_use = _filters_in(path) if (path := _file_in_use(path)) else ({}, [])
        for names in in_use:
            later = False
            for name in filter(filters.__contains__, names):
                if _is_ours(filters[name], settings):
                    later = True
                else:
                    yield name, _field(filters[name], "S"), later


def _file_in_use(named: Path | None) -> Path | None:
    is_installed = _USUAL_FILE.exists() and shutil.which("makemap", path="/usr/sbin")  # else the file is a leftover
    return named or (_USUAL_FILE if is_installed else None)


def _filters_in(path: Path) -> tuple[dict[str, str], list[list[str]]]:
    """Each filter's fields by its name, and the lists of names that put filters to use."""
    text = re.sub(r"\n[ \t]+", " ", path.read_text(errors="replace"))
    in_use = re.findall(r"^O (?:InputMailFilters\s*=|DaemonPortOptions\s*=.*?\bI\w*=)(.*)", text, re.MULTILINE)
    return dict(re.findall(r"^X([^,\s]+)\s*,(.*)", text, re.MULTILINE)), [re.split(r"[\s,;]+", each) for each in in_use]


def _is_ours(fields: str, settings: Settings) -> bool:
    spelled = _field(fields, "S")
    if spelled.startswith("inet") and "@" not in spelled:  # Postfix's spelling, which Sendmail cannot use
        return False
    try:
        return leads_to(str(parse_address(spelled)), settings.milter.listen, Path("/"), chrooted=False)
    except ValueError:
        return False


def _field(fields: str, letter: str) -> str:
    """Sendmail reads only the first letter of a field's name."""
    found = re.search(rf"(?:^|,)\s*{letter}\w*\s*=\s*([^,\s]*)", fields)
    return found[1] if found else ""
