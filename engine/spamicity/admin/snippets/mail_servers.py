"""The snippets for Postfix, Sendmail and Dovecot. Each starts from the shipped file in config/."""

import math
import shlex
from pathlib import Path

from spamicity.admin.postconf import ANY_HOST, DEFAULT_QUEUE, PostfixConfig, milters_with, path_in_queue
from spamicity.admin.snippets.installation import SHIPPED_ACCOUNT, SHIPPED_PROGRAM, account, command_line
from spamicity.settings.address import Address, UnixAddress
from spamicity.settings.schema import MilterSettings, Settings
from spamicity.shipped import shipped_file

DOVECOT_DIR = Path("/etc/dovecot")
_SENDMAIL_REPLY_SECONDS = 30  # as shipped


def postfix_lines(settings: Settings, postfix: PostfixConfig | None) -> str:
    """Milters that Postfix already has are kept."""
    address, queue = settings.milter.listen, postfix.queue if postfix else DEFAULT_QUEUE
    milters = milters_with(address, postfix.parameters["smtpd_milters"] if postfix else "", queue)
    text = shipped_file("config/postfix/main.cf").read_text()
    text = text.replace(str(MilterSettings.listen), milters).replace("= accept", f"= {settings.milter.on_error}")
    if isinstance(address, UnixAddress) and not path_in_queue(address.path, queue):
        advice = ["An smtpd that is chrooted, as Debian's is, cannot see that socket. To move it into the chroot:"]
        text += "".join(f"# {line}\n" for line in advice + steps_into_chroot(settings, queue, "postfix"))
    return text


def steps_into_chroot(settings: Settings, queue: Path, postfix_group: str) -> list[str]:
    directory = queue / "spamicity"
    return [
        f"install -d -o {account(settings)[0]} -g {postfix_group} -m 2750 {shlex.quote(str(directory))}",
        f"set milter.listen to unix:{directory}/milter.sock and restart the milter",
        "take the new lines for main.cf from `spamicity setup postfix`",
    ]


def sendmail_lines(settings: Settings) -> str:
    flags = ", F=T" if settings.milter.on_error == "tempfail" else ""
    reply_seconds = max(_SENDMAIL_REPLY_SECONDS, math.ceil(2 * settings.milter.timeout))
    text = shipped_file("config/sendmail/sendmail.mc").read_text()
    text = text.replace(
        spelled_for_sendmail(MilterSettings.listen), spelled_for_sendmail(settings.milter.listen) + flags
    )
    return text.replace(f"R:{_SENDMAIL_REPLY_SECONDS}s", f"R:{reply_seconds}s")


def spelled_for_sendmail(address: Address) -> str:
    if isinstance(address, UnixAddress):
        return str(address)
    host = ANY_HOST.get(address.host, address.host)
    return f"{'inet6' if ':' in host else 'inet'}:{address.port}@{host}"


def dovecot_files(settings: Settings, directory: Path) -> dict[str, str]:
    """By their paths from `directory`, which is where Dovecot will find them."""
    changes = {
        str(DOVECOT_DIR): str(directory),
        f"mail_access_groups = {SHIPPED_ACCOUNT}": f"mail_access_groups = {account(settings)[1]}",
        SHIPPED_PROGRAM: shlex.join(command_line(settings)),
    }
    files, shipped = {}, shipped_file("config/dovecot")
    for path in sorted(shipped.glob("*/*")):
        text = path.read_text()
        for old, new in changes.items():
            text = text.replace(old, new)
        files[str(path.relative_to(shipped))] = text
    return files
