"""Dovecot's settings and Sieve scripts, in the syntax of the version that is installed."""

import shlex
import tempfile
import zlib
from pathlib import Path

from spamicity.admin.observing import observes
from spamicity.admin.snippets.dovecot_clashes import PROGRAM, clashes
from spamicity.admin.snippets.dovecot_fitting import fitted_filing, fitted_snippet, programs_folder
from spamicity.admin.snippets.installation import SHIPPED_ACCOUNT, account
from spamicity.errors import SpamicityError
from spamicity.mailboxes.doveconf import DovecotConfig, read_dovecot, read_dovecot_without
from spamicity.programs import ask_program, find_program
from spamicity.settings.schema import SYSTEM_STATE_DIR, Settings
from spamicity.shipped import shipped_file
from spamicity.store.files import INBOX

DOVECOT_DIR = Path("/etc/dovecot")
SNIPPET, FILING = "conf.d/95-spamicity.conf", "spamicity/file-into-junk.sieve"
VERSIONS = ("2.3", "2.4")
# Only for a site that observes: behind Exim, nothing removes an X-Spamicity that the sender wrote.
UNLESS_OBSERVED = 'not header :contains "X-Spamicity" " observed"'
_IF_FLAGGED = 'header :is "X-Spam-Flag" "YES"'
_LEAST_CONFIG = {"2.3": "ssl = no\n", "2.4": "dovecot_config_version = 2.4.0\ndovecot_storage_version = 2.4.0\n"}
_SEAL = "# Fitted to your other settings. After changing those, run `spamicity setup dovecot` again. Checksum: "


def site_config(config: Path) -> DovecotConfig | None:
    """Dovecot's settings without ours. None if it has none here."""
    doveconf = find_program("doveconf")
    return read_dovecot_without(doveconf, config, config.parent / SNIPPET) if doveconf and config.exists() else None


def dovecot_files(
    settings: Settings, directory: Path, version: str, site: DovecotConfig | None = None
) -> dict[str, str]:
    """By their paths from `directory`, which is where Dovecot will find them."""
    group = account(settings)[1]
    changes = {
        str(DOVECOT_DIR): str(directory),
        f"mail_access_groups = {SHIPPED_ACCOUNT}": f"mail_access_groups = {group}",
        f"  {SHIPPED_ACCOUNT} = yes": f"  {group} = yes",
        str(SYSTEM_STATE_DIR / INBOX): shlex.quote(str(settings.state_dir / INBOX)),
    }
    if observes(settings):
        changes[f"if {_IF_FLAGGED}"] = f"if allof ({_IF_FLAGGED}, {UNLESS_OBSERVED})"
    shipped = shipped_file("config/dovecot")
    sources = {SNIPPET: shipped / f"for-{version}.conf"}
    sources |= {f"spamicity/{path.name}": path for path in sorted(shipped.glob("spamicity/*"))}
    files = {}
    for name, path in sources.items():
        files[name] = path.read_text()
        for old, new in changes.items():
            files[name] = files[name].replace(old, new)
    if site:
        files[SNIPPET] = _sealed(fitted_snippet(files[SNIPPET], site, version))
        files[FILING] = fitted_filing(files[FILING], site)
        if (folder := programs_folder(site, version)) and folder != directory / "spamicity":
            files[str(folder / PROGRAM)] = files[f"spamicity/{PROGRAM}"]
    return files


def refuse_to_lose_edits(settings: Settings, directory: Path, new: str) -> None:
    """Earlier releases told sites to merge their settings into our file."""
    path = directory / SNIPPET
    old = path.read_text(errors="replace") if path.exists() else ""
    if old == _sealed(old.partition(_SEAL)[0]):
        return
    ours = _settings_in(new + "".join(dovecot_files(settings, directory, each)[SNIPPET] for each in VERSIONS))
    ours += _settings_in("".join(shipped_file(f"config/dovecot/for-{each}.conf").read_text() for each in VERSIONS))
    if edits := [" ".join(line) for line in _settings_in(old) if not any({*line} <= {*each} for each in ours)]:
        raise SpamicityError(
            f"nothing in {directory} was changed, because {SNIPPET} has lines that would be lost: "
            f"`{'`, `'.join(edits)}`. Move what is yours into a file of your own, delete {SNIPPET} and try again"
        )


def check_with_dovecot(settings: Settings, directory: Path, version: str, site: DovecotConfig | None) -> None:
    """Has Dovecot read the settings and compile the scripts."""
    doveconf, sievec = find_program("doveconf"), find_program("sievec")
    if not doveconf or not sievec:
        raise SpamicityError("Dovecot could not open a mailbox without its Sieve plugin; apt-get install dovecot-sieve")
    with tempfile.TemporaryDirectory(prefix="spamicity-") as scratch:
        config = directory / "dovecot.conf"
        if not config.exists():
            config = Path(scratch, "dovecot.conf")
            config.write_text(f"{_LEAST_CONFIG[version]}!include {directory / SNIPPET}\n")
        merged = read_dovecot(doveconf, config)
        if not any(str(directory / "spamicity") in value for value in merged["imap"].values()):
            raise SpamicityError(f"{config} does not read {SNIPPET}; add the line `!include_try conf.d/*.conf` to it")
        if site and (found := clashes(site, merged, directory / SNIPPET, version, account(settings)[1])):
            raise SpamicityError("; ".join(found))
        # Without -c, sievec would ask the running Dovecot, which does not know the new settings yet.
        for script in sorted(directory.glob("spamicity/*.sieve")):
            ask_program(sievec, "-c", config, script)


def _sealed(text: str) -> str:
    """The checksum tells a later run whether the file was edited."""
    return f"{text}{_SEAL}{zlib.crc32(text.encode(errors='replace')):08x}\n"


def _settings_in(text: str) -> list[list[str]]:
    """Each line's words."""
    return [words for line in text.splitlines() if (words := line.split()) and not words[0].startswith("#")]
