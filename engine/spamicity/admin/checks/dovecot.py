"""Checks that the files from `setup dovecot` suit the Dovecot that is installed."""

from collections.abc import Iterator
from pathlib import Path

from spamicity.admin.checks.finding import Finding, failure, ok
from spamicity.admin.snippets.dovecot import DOVECOT_DIR, SNIPPET
from spamicity.mailboxes.doveadm import dovecot_version
from spamicity.programs import ProgramError, ask_program, find_program
from spamicity.settings.schema import Settings


def check_dovecot(settings: Settings) -> Iterator[Finding]:
    config = settings.training.dovecot_config or DOVECOT_DIR / "dovecot.conf"
    snippet, doveconf = Path(config.parent, SNIPPET), find_program("doveconf")
    if not doveconf or not snippet.exists():
        return
    config.read_bytes()  # another user is told to use sudo
    try:
        ask_program(doveconf, "-c", config, "-n")
    except ProgramError as error:
        ours = f"spamicity setup dovecot --into {config.parent}"
        yield failure(str(error), ours if snippet.name in str(error) else "correct that, or Dovecot will not start")
    else:
        yield ok(f"Dovecot {dovecot_version()} accepts {snippet}")
