"""`setup`."""

import os
import pwd
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from spamicity.admin.postconf import add_postfix_option, read_postfix
from spamicity.admin.snippets.installation import account
from spamicity.admin.snippets.mail_servers import DOVECOT_DIR, dovecot_files, postfix_lines, sendmail_lines
from spamicity.admin.snippets.units import unit_files
from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings

_UNIT_DIR = Path("/etc/systemd/system")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("target", choices=("postfix", "sendmail", "dovecot", "systemd"))
    parser.add_argument(
        "--into",
        metavar="DIR",
        type=Path,
        help=f"write the files instead of printing them: for dovecot ({DOVECOT_DIR}) and systemd ({_UNIT_DIR})",
    )
    add_postfix_option(parser)


def run(arguments: Namespace) -> int:
    settings, target = load_settings(arguments.config), arguments.target
    if target in ("postfix", "sendmail"):
        if arguments.into:
            raise SpamicityError(f"the lines for {target} go into a file of your own; leave out --into and copy them")
        postfix = target == "postfix"
        print(
            postfix_lines(settings, read_postfix(arguments.postfix_config)) if postfix else sendmail_lines(settings),
            end="",
        )
        return 0
    directory = (arguments.into or (DOVECOT_DIR if target == "dovecot" else _UNIT_DIR)).absolute()
    if target == "dovecot":
        files = dovecot_files(settings, directory)
        # Without -c, sievec would ask the running Dovecot, which does not know the new settings yet.
        compile_scripts = ["sievec", "-c", str(directory / "dovecot.conf"), str(directory / "spamicity")]
        then = f"{shlex.join(compile_scripts)} && doveadm reload"
    else:
        files = unit_files(settings)
        then = "systemctl daemon-reload && systemctl enable spamicity.target && systemctl restart spamicity.target"
    if arguments.into:
        _write(files, directory)
        print(f"Next: {then}")
    else:
        print("\n".join(f"# ---- {directory / name}\n{text}" for name, text in files.items()), end="")
        note(f"To write these files, add --into {shlex.quote(str(directory))}")
    _mention_missing_user(settings)
    return 0


def _write(files: dict[str, str], directory: Path) -> None:
    os.umask(0o022)  # daemons that are not root read these
    for name, text in files.items():
        path = directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755 if text.startswith("#!") else 0o644)
        print(f"Wrote {path}")


def _mention_missing_user(settings: Settings) -> None:
    user, _ = account(settings)
    try:
        pwd.getpwnam(user)
    except KeyError:
        state_dir = shlex.quote(str(settings.state_dir))
        note(f"First: useradd --system --user-group {user} && mkdir -p {state_dir} && chown -R {user}: {state_dir}")
