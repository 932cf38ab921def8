"""Checks that the files from `setup dovecot` suit the Dovecot that is installed, and its other settings."""

from collections.abc import Iterator
from pathlib import Path

from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.observing import observes
from spamicity.admin.snippets.dovecot import DOVECOT_DIR, FILING, SNIPPET, UNLESS_OBSERVED
from spamicity.admin.snippets.dovecot_clashes import clashes
from spamicity.admin.snippets.installation import account
from spamicity.mailboxes.doveadm import dovecot_version
from spamicity.mailboxes.doveconf import read_dovecot, read_dovecot_without
from spamicity.programs import ProgramError, find_program
from spamicity.settings.schema import Settings


def check_dovecot(settings: Settings) -> Iterator[Finding]:
    config = settings.training.dovecot_config or DOVECOT_DIR / "dovecot.conf"
    snippet, filing, doveconf = Path(config.parent, SNIPPET), Path(config.parent, FILING), find_program("doveconf")
    if not doveconf or not snippet.exists():
        return
    config.read_bytes()  # another user is told to use sudo
    again, version = f"spamicity setup dovecot --into {config.parent}", dovecot_version() or ""
    try:
        merged, site = read_dovecot(doveconf, config), read_dovecot_without(doveconf, config, snippet)
    except ProgramError as error:
        yield failure(str(error), again if snippet.name in str(error) else "correct that, or Dovecot will not start")
        return
    faults = clashes(site, merged, snippet, version, account(settings)[1])
    if observes(settings) and filing.exists() and UNLESS_OBSERVED not in filing.read_text(errors="replace"):
        faults.append(f"{filing.name} acts on the other filter's X-Spam-Flag, which a trial should leave to your rules")
    for fault in faults:
        yield warning(fault.partition(": ")[0], again, "doveadm reload")  # setup mends it, or says what to merge
    if not faults:
        yield ok(f"Dovecot {version} accepts {snippet}")
