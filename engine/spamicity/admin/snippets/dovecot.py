"""Dovecot's settings and Sieve scripts, in the syntax of the version that is installed."""

import shlex
import tempfile
from pathlib import Path

from spamicity.admin.snippets.installation import SHIPPED_ACCOUNT, account
from spamicity.errors import SpamicityError
from spamicity.programs import ask_program, find_program
from spamicity.settings.schema import SYSTEM_STATE_DIR, Settings
from spamicity.shipped import shipped_file
from spamicity.store.files import INBOX

DOVECOT_DIR = Path("/etc/dovecot")
SNIPPET = "conf.d/95-spamicity.conf"
VERSIONS = ("2.3", "2.4")
_LEAST_CONFIG = {"2.3": "ssl = no\n", "2.4": "dovecot_config_version = 2.4.0\ndovecot_storage_version = 2.4.0\n"}


def dovecot_files(settings: Settings, directory: Path, version: str) -> dict[str, str]:
    """By their paths from `directory`, which is where Dovecot will find them."""
    group = account(settings)[1]
    changes = {
        str(DOVECOT_DIR): str(directory),
        f"mail_access_groups = {SHIPPED_ACCOUNT}": f"mail_access_groups = {group}",
        f"  {SHIPPED_ACCOUNT} = yes": f"  {group} = yes",
        str(SYSTEM_STATE_DIR / INBOX): shlex.quote(str(settings.state_dir / INBOX)),
    }
    shipped = shipped_file("config/dovecot")
    sources = {SNIPPET: shipped / f"for-{version}.conf"}
    sources |= {f"spamicity/{path.name}": path for path in sorted(shipped.glob("spamicity/*"))}
    files = {}
    for name, path in sources.items():
        files[name] = path.read_text()
        for old, new in changes.items():
            files[name] = files[name].replace(old, new)
    return files


def check_with_dovecot(directory: Path, version: str) -> str:
    """Has Dovecot read the settings and compile the scripts. Returns the settings that it found."""
    doveconf, sievec = find_program("doveconf"), find_program("sievec")
    if not doveconf or not sievec:
        raise SpamicityError("Dovecot could not open a mailbox without its Sieve plugin; apt-get install dovecot-sieve")
    with tempfile.TemporaryDirectory(prefix="spamicity-") as scratch:
        config = directory / "dovecot.conf"
        if not config.exists():
            config = Path(scratch, "dovecot.conf")
            config.write_text(f"{_LEAST_CONFIG[version]}!include {directory / SNIPPET}\n")
        found = ask_program(doveconf, "-c", config, "-n").decode(errors="replace")
        if str(directory / "spamicity") not in found:
            raise SpamicityError(f"{config} does not read {SNIPPET}; add the line `!include_try conf.d/*.conf` to it")
        # Without -c, sievec would ask the running Dovecot, which does not know the new settings yet.
        for script in sorted(directory.glob("spamicity/*.sieve")):
            ask_program(sievec, "-c", config, script)
    return found
