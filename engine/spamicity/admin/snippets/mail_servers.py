"""The snippets for Postfix and Sendmail. Each starts from the shipped file in config/."""

import math
import shlex
from pathlib import Path

from spamicity.admin.postconf import (
    ANY_HOST,
    DEFAULT_QUEUE,
    PostfixConfig,
    milters_with,
    milters_without,
    path_in_queue,
    service_option,
)
from spamicity.admin.snippets.installation import account
from spamicity.settings.address import Address, UnixAddress
from spamicity.settings.schema import MilterSettings, Settings
from spamicity.shipped import shipped_file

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
    for smtpd in postfix.return_ports if postfix else ():
        if "smtpd_milters" not in smtpd.overridden and "no_milters" not in smtpd.parameters["receive_override_options"]:
            option = service_option(smtpd, "smtpd_milters", milters_without(address, milters, queue))
            text += f"# Mail that comes back from the content filter must not be scanned again:\n# postconf {option}\n"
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
