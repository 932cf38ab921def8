"""`setup`."""

import pwd
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path

from spamicity.admin.postconf import add_postfix_option, read_postfix
from spamicity.admin.snippets.dovecot import (
    DOVECOT_DIR,
    SNIPPET,
    VERSIONS,
    check_with_dovecot,
    dovecot_files,
    refuse_to_lose_edits,
    site_config,
)
from spamicity.admin.snippets.dovecot_fitting import JUNK, junk_folder
from spamicity.admin.snippets.installation import account
from spamicity.admin.snippets.mail_servers import postfix_lines, sendmail_lines
from spamicity.admin.snippets.unit_folder import UNIT_DIR, write_units
from spamicity.admin.snippets.units import unit_files
from spamicity.admin.snippets.writing import write_checked
from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.mailboxes.doveadm import dovecot_version
from spamicity.mailboxes.doveconf import DovecotConfig
from spamicity.programs import ask_program, find_program
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.shipped import shipped_file


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "target", choices=("postfix", "sendmail", "dovecot", "systemd", "prometheus"), help="what to configure"
    )
    parser.add_argument(
        "--into",
        metavar="DIR",
        type=Path,
        help=f"write the files and have them checked: for dovecot ({DOVECOT_DIR}), systemd ({UNIT_DIR}) and prometheus",
    )
    parser.add_argument("--dovecot-version", choices=VERSIONS, help="default: that of the Dovecot installed here")
    add_postfix_option(parser)


def run(arguments: Namespace) -> int:
    if arguments.target == "prometheus":
        return _set_up_prometheus(arguments.into)
    settings, target = load_settings(arguments.config), arguments.target
    into = arguments.into and arguments.into.absolute()
    if target in ("postfix", "sendmail"):
        if into:
            raise SpamicityError(f"the lines for {target} go into a file of your own; leave out --into and copy them")
        postfix = target == "postfix"
        print(
            postfix_lines(settings, read_postfix(arguments.postfix_config)) if postfix else sendmail_lines(settings),
            end="",
        )
        return 0
    if target == "dovecot":
        _set_up_dovecot(settings, into, arguments.dovecot_version)
    elif into:
        print(*write_units(unit_files(settings), into), sep="\n")
        print(
            "Next: systemctl daemon-reload && systemctl enable spamicity.target && systemctl restart spamicity.target"
        )
    else:
        _show(unit_files(settings), UNIT_DIR)
    _mention_missing_user(settings)
    return 0


def _set_up_prometheus(into: Path | None) -> int:
    rules = shipped_file("config/prometheus/spamicity.rules.yml")
    if not into:
        print(rules.read_text(), end="")
        return 0
    promtool, path = find_program("promtool"), into / rules.name
    write_checked(
        {rules.name: rules.read_text()}, into, lambda: promtool and ask_program(promtool, "check", "rules", path)
    )
    print(f"Wrote {path}. Next: name it under rule_files in prometheus.yml, and reload Prometheus.")
    return 0


def _set_up_dovecot(settings: Settings, into: Path | None, asked: str | None) -> None:
    installed = dovecot_version()
    version = asked or installed
    if version not in VERSIONS and (version or into):
        found = f"Dovecot {version} is installed" if version else "Dovecot is not installed here"
        raise SpamicityError(f"{found}; choose a syntax with --dovecot-version {' or '.join(VERSIONS)}")
    version = version or VERSIONS[-1]
    site = _own_dovecot_settings(into) if version == installed else None
    files = dovecot_files(settings, into or DOVECOT_DIR, version, site)
    if not into:
        _show(files, DOVECOT_DIR)
        return
    # Files for another machine cannot be checked here. Those in Dovecot's own folder always are.
    checkable = installed == version or (installed and (into / "dovecot.conf").exists())
    refuse_to_lose_edits(settings, into, files[SNIPPET])
    write_checked(files, into, lambda: check_with_dovecot(settings, into, version, site) if checkable else None)
    print(*(f"Wrote {into / name}" for name in files), sep="\n")
    if site and junk_folder(site) != JUNK:
        print(f"Spam goes to {junk_folder(site)}, which your settings mark as the junk folder.")
    if checkable:
        print(f"Dovecot {installed} accepts them. Next: doveadm reload")
    else:
        note(f"They are NOT checked, since Dovecot {version} is not installed here.")


def _own_dovecot_settings(into: Path | None) -> DovecotConfig | None:
    try:
        return site_config((into or DOVECOT_DIR) / "dovecot.conf")
    except (SpamicityError, OSError) as error:
        if into:
            raise SpamicityError(f"nothing in {into} was changed, because {error}") from None
        note(f"These files may replace settings of yours, which could not be read: {error}")
        return None


def _show(files: Mapping[str, str], directory: Path) -> None:
    print("\n".join(f"# ---- {directory / name}\n{text}" for name, text in files.items()), end="")
    note(f"To write these files, add --into {shlex.quote(str(directory))}")


def _mention_missing_user(settings: Settings) -> None:
    user, _ = account(settings)
    try:
        pwd.getpwnam(user)
    except KeyError:
        state_dir = shlex.quote(str(settings.state_dir))
        note(f"First: useradd --system --user-group {user} && mkdir -p {state_dir} && chown -R {user}: {state_dir}")
