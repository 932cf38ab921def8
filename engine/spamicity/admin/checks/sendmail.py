"""Checks that sendmail.cf defines the milter and puts it to use."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.postconf import leads_to
from spamicity.settings.address import parse_address
from spamicity.settings.schema import Settings

_USUAL_FILE = Path("/etc/mail/sendmail.cf")
_FIX = "put the line from `spamicity setup sendmail` in sendmail.mc, then: make -C /etc/mail && service sendmail reload"


def check_sendmail(settings: Settings, path: Path | None) -> Iterator[Finding]:
    if path is None and not (_USUAL_FILE.exists() and shutil.which("makemap", path="/usr/sbin")):  # or a leftover
        return
    path = path or _USUAL_FILE
    text = re.sub(r"\n[ \t]+", " ", path.read_text(errors="replace"))
    filters = re.findall(r"^X([^,\s]+)\s*,(.*)", text, re.MULTILINE)
    ours = [(name, fields) for name, fields in filters if _is_ours(fields, settings)]
    if not ours:
        yield failure(f"no filter in {path} leads to {settings.milter.listen}", _FIX)
        return
    name, fields = ours[0]
    in_use = re.findall(r"^O (?:InputMailFilters\s*=|DaemonPortOptions\s*=.*?\bI\w*=)(.*)", text, re.MULTILINE)
    if name not in re.split(r"[\s,;]+", " ".join(in_use)):
        fix = f"add {name} to confINPUT_MAIL_FILTERS in sendmail.mc, or remove that definition"
        yield failure(f"{path} defines the filter {name}, but InputMailFilters leaves it out", fix)
        return
    yield ok(f"{path} uses the milter as {name}")
    flags = _field(fields, "F")
    action = "reject" if "R" in flags else "tempfail" if {"T", "4"} & set(flags) else "accept"
    if action != settings.milter.on_error:
        finding = failure if action == "reject" else warning  # that would bounce good mail at every restart
        text = f"while the milter is down Sendmail will {action}, but milter.on_error is {settings.milter.on_error}"
        yield finding(text, _FIX)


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
