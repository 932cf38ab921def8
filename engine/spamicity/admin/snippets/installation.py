"""Where this installation's program is, and whom it runs as."""

import grp
import os
import pwd
import sys
from contextlib import suppress
from pathlib import Path

from spamicity.settings.load import SYSTEM_CONFIG
from spamicity.settings.schema import Settings
from spamicity.shipped import is_debian_package

SHIPPED_PROGRAM = "/usr/local/bin/spamicity"  # as the shipped files have it
SHIPPED_ACCOUNT = "spamicity"


def command_line(settings: Settings) -> list[str]:
    """The words that run this spamicity with these settings from anywhere, up to the command's name."""
    program = Path(sys.argv[0]).absolute()
    if is_debian_package():
        program = Path("/usr/bin/spamicity")  # however it was reached
    words = [str(program)] if program.name == "spamicity" else [sys.executable, "-P", "-m", "spamicity"]
    return words if settings.source in (None, SYSTEM_CONFIG) else [*words, "--config", str(settings.source)]


def account(settings: Settings) -> tuple[str, str]:
    """The user and group that own the state. Never root: the daemons read mail from anyone."""
    with suppress(OSError, KeyError):
        owner = os.stat(settings.state_dir)
        if owner.st_uid != 0:
            return pwd.getpwuid(owner.st_uid).pw_name, grp.getgrgid(owner.st_gid).gr_name
    return SHIPPED_ACCOUNT, SHIPPED_ACCOUNT
