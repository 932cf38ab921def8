"""The snippets for Postfix and Sendmail. Each starts from the shipped file in config/."""

import math
import shlex
from pathlib import Path

from spamicity.admin.observing import action_while_down, observes, observes_all
from spamicity.admin.postconf import (
    DEFAULT_QUEUE,
    PostfixConfig,
    milters_with_action,
    milters_without,
    path_in_queue,
    service_option,
    spelled_for_postfix,
)
from spamicity.admin.snippets.installation import account
from spamicity.admin.snippets.postfix_edits import after_other_filters, steps_behind_content_filter
from spamicity.admin.spam_filters import transport_filter
from spamicity.protocol.sockets import ANY_HOST
from spamicity.settings.address import Address, UnixAddress
from spamicity.settings.schema import MilterSettings, Settings
from spamicity.shipped import shipped_file

_SENDMAIL_REPLY_SECONDS = 30  # as shipped


def postfix_lines(settings: Settings, postfix: PostfixConfig | None) -> str:
    """Milters that Postfix already has are kept."""
    address, queue = settings.milter.listen, postfix.queue if postfix else DEFAULT_QUEUE
    if postfix and (steps := _trial_behind_content_filter(settings, postfix)):
        reason = "For the trial, the milter must see mail as it comes back from the content filter. Run:"
        return "".join(f"# {line}\n" for line in [reason, *steps])
    milters, action = spelled_for_postfix(address, queue), action_while_down(settings)
    if postfix:
        milters = after_other_filters(address, postfix.parameters["smtpd_milters"], postfix)
    text = shipped_file("config/postfix/main.cf").read_text().replace("= accept", f"= {action}")
    if postfix and postfix.has_milters_besides(address):
        theirs, own = postfix.parameters["milter_default_action"], milters_with_action(address, milters, queue, action)
        if theirs != action and (observes(settings) or own == milters):
            milters, text = own, text.partition("# What a mail gets")[0]
        elif theirs != action:
            text += (
                f"# That line also holds for your other milters, which now have {theirs}. To leave them so, use only:\n"
            )
            text += f"# smtpd_milters = {own}\n"
    text = text.replace(f"\nsmtpd_milters = {MilterSettings.listen}\n", f"\nsmtpd_milters = {milters}\n")
    if isinstance(address, UnixAddress) and not path_in_queue(address.path, queue):
        advice = ["An smtpd that is chrooted, as Debian's is, cannot see that socket. To move it into the chroot:"]
        text += "".join(f"# {line}\n" for line in advice + steps_into_chroot(settings, queue, "postfix"))
    for smtpd in postfix.return_ports if postfix else ():
        if "smtpd_milters" not in smtpd.overridden and "no_milters" not in smtpd.parameters["receive_override_options"]:
            option = service_option(smtpd, "smtpd_milters", milters_without(address, milters, queue))
            text += f"# Mail that comes back from the content filter must not be scanned again:\n# postconf {option}\n"
    return text


def _trial_behind_content_filter(settings: Settings, postfix: PostfixConfig) -> list[str]:
    filtered = any(transport_filter(smtpd.parameters["content_filter"], postfix) for smtpd in postfix.for_outside_mail)
    return steps_behind_content_filter(settings.milter.listen, postfix) if filtered and observes_all(settings) else []


def steps_into_chroot(settings: Settings, queue: Path, postfix_group: str) -> list[str]:
    directory = queue / "spamicity"
    return [
        f"install -d -o {account(settings)[0]} -g {postfix_group} -m 2750 {shlex.quote(str(directory))}",
        f"set milter.listen to unix:{directory}/milter.sock and restart the milter",
        "take the new lines for main.cf from `spamicity setup postfix`",
    ]


def sendmail_lines(settings: Settings) -> str:
    flags = ", F=T" if action_while_down(settings) == "tempfail" else ""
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
