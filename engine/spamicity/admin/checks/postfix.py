"""Checks that each of Postfix's SMTP servers names the milter and can reach it."""

import grp
import pwd
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.checks.permissions import READ_WRITE, describe, obstacle
from spamicity.admin.observing import action_while_down, observes_all, reason_for_action_while_down
from spamicity.admin.postconf import (
    PostfixConfig,
    Smtpd,
    address_of,
    is_meant_as,
    leads_to,
    milter_entries,
    milters_with,
    milters_with_action,
    milters_without,
    path_in_queue,
    read_postfix,
    service_option,
    words_of,
)
from spamicity.admin.snippets.mail_servers import steps_into_chroot
from spamicity.admin.snippets.postfix_edits import change, edit, main_cf_change
from spamicity.errors import SpamicityError
from spamicity.settings.address import Address, UnixAddress
from spamicity.settings.schema import Settings

_MACROS = (
    ("milter_mail_macros", "{auth_authen}", "the milter cannot tell which senders have logged in"),
    ("milter_end_of_data_macros", "i", "verdicts may be logged without a queue id"),
)
_FOR_APPLICATIONS = ("milter_rcpt_macros", "{rcpt_mailer}", "a proxy's incoming mail is taken for the site's own")


def check_postfix(settings: Settings, directory: Path | None) -> Iterator[Finding]:
    try:
        postfix = read_postfix(directory)
    except SpamicityError as error:
        yield failure(str(error), "correct that, or name the directory of main.cf with --postfix-config")
        return
    if postfix is None:
        return
    main = postfix.for_outside_mail
    if not main:
        yield warning("master.cf has no smtpd service", "enable the smtp service, if this machine is to receive mail")
    findings: list[Finding] = []
    # Behind smtpd_proxy_filter, the first smtpd shows a milter no message.
    scanned = not any(smtpd.parameters["smtpd_proxy_filter"] for smtpd in main)
    returning = [smtpd for smtpd in postfix.return_ports if scanned and smtpd not in main]
    if observes_all(settings) and postfix.scans_after_content_filter(settings.milter.listen):
        findings.append(ok("for the trial, the milter sees mail as it comes back from the content filter"))
        main, returning = [], []
    else:
        findings += _second_scans(returning, settings, postfix)
    for smtpd in postfix.services:
        if smtpd in returning:
            continue
        if smtpd in main or any(_entry(smtpd, settings, postfix, chrooted) for chrooted in (False, True)):
            findings += _check_service(smtpd, settings, postfix, smtpd in main)
    if settings.outgoing.has_limits or settings.senders.backscatter:
        findings += _unseen_ways_out(settings, postfix)
    if directory is None and not _is_running(postfix):  # it may be installed and not in use
        findings = [finding._replace(grade="warn") if finding.fix else finding for finding in findings]
    yield from dict.fromkeys(findings)


def milters_before(settings: Settings, directory: Path | None) -> Iterator[tuple[Address, ...]]:
    """Those that see mail from outside before ours does, for each service that uses ours."""
    with suppress(SpamicityError, ValueError):  # `check_postfix` tells of a bad main.cf
        if not (postfix := read_postfix(directory)):
            return
        for smtpd in postfix.for_outside_mail:
            if ours := _entry(smtpd, settings, postfix):
                entries = milter_entries(smtpd.parameters["smtpd_milters"])
                yield tuple(
                    address_of(entry, postfix.queue, smtpd.chrooted) for entry in entries[: entries.index(ours)]
                )


def _check_service(smtpd: Smtpd, settings: Settings, postfix: PostfixConfig, main: bool) -> Iterator[Finding]:
    address, parameters = settings.milter.listen, smtpd.parameters
    if isinstance(address, UnixAddress) and smtpd.chrooted and not path_in_queue(address.path, postfix.queue):
        text = f"smtpd is chrooted in {postfix.queue} and cannot see {address.path}"
        yield failure(text, *steps_into_chroot(settings, postfix.queue, _account(postfix)[1]))
        return
    entry = _entry(smtpd, settings, postfix)
    if entry is None:
        milters = parameters["smtpd_milters"]
        cause = ", for smtpd is chrooted" if _entry(smtpd, settings, postfix, chrooted=False) else ""
        text = f"smtpd_milters ({milters or 'empty'}) does not lead to {address}{cause}"
        yield failure(text, change(postfix, smtpd, "smtpd_milters", milters_with(address, milters, postfix.queue)))
        return
    if "no_milters" in words_of(parameters["receive_override_options"]):
        if main:
            text = "receive_override_options has no_milters, which turns the filter off"
            yield failure(text, _with_milters_on(smtpd, postfix))
        return
    if parameters["smtpd_proxy_filter"] and main:
        fix = "put the milter on the smtpd that takes mail back from the proxy"
        yield warning("with smtpd_proxy_filter, milters do not see the message", fix)
    faults = list(_socket_faults(smtpd, address.path, postfix)) if isinstance(address, UnixAddress) else []
    yield from faults or [ok(f"service {smtpd.name}{' (chrooted)' if smtpd.chrooted else ''} uses {entry}")]
    yield from _advice(smtpd, entry, settings, postfix)


def _second_scans(returning: list[Smtpd], settings: Settings, postfix: PostfixConfig) -> Iterator[Finding]:
    address, harm = settings.milter.listen, "scans it again, which can strip its tag or bounce it"
    for smtpd in returning:
        named = any(_entry(smtpd, settings, postfix, chrooted) for chrooted in (False, True))
        if named and "no_milters" not in words_of(smtpd.parameters["receive_override_options"]):
            others = milters_without(address, smtpd.parameters["smtpd_milters"], postfix.queue)
            text = f"service {smtpd.name} takes mail back from a content filter and {harm}"
            yield failure(text, edit(postfix, service_option(smtpd, "smtpd_milters", others)))
    local = postfix.parameters["non_smtpd_milters"]
    others = milters_without(address, local, postfix.queue)
    if postfix.filters_through_a_pipe and milter_entries(others) != milter_entries(local):
        text = f"the content filter gives mail back with sendmail, and non_smtpd_milters {harm}"
        yield failure(text, main_cf_change(postfix, "non_smtpd_milters", others))


def _unseen_ways_out(settings: Settings, postfix: PostfixConfig) -> Iterator[Finding]:
    address = settings.milter.listen
    harm = "its bounces look forged" if settings.senders.backscatter else "`outgoing` does not limit it"
    for smtpd in postfix.services:
        if smtpd.parameters["smtpd_sasl_auth_enable"] != "yes" or smtpd in postfix.for_outside_mail:
            continue
        text, options = f"service {smtpd.name} takes mail from logins", smtpd.parameters["receive_override_options"]
        if not _entry(smtpd, settings, postfix):
            milters = milters_with(address, smtpd.parameters["smtpd_milters"], postfix.queue)
            yield warning(f"{text} without the milter, so {harm}", change(postfix, smtpd, "smtpd_milters", milters))
        elif "no_milters" in words_of(options):
            yield warning(f"{text} with no_milters, so {harm}", _with_milters_on(smtpd, postfix))
    local = postfix.parameters["non_smtpd_milters"]
    is_named = any(is_meant_as(entry, address, postfix.queue) for entry in milter_entries(local))
    if not (is_named or postfix.filters_through_a_pipe):
        fix = main_cf_change(postfix, "non_smtpd_milters", milters_with(address, local, postfix.queue))
        yield warning(f"the milter does not see mail from the sendmail command, so {harm}", fix)


def _with_milters_on(smtpd: Smtpd, postfix: PostfixConfig) -> str:
    others = [each for each in words_of(smtpd.parameters["receive_override_options"]) if each != "no_milters"]
    return change(postfix, smtpd, "receive_override_options", " ".join(others))


def _socket_faults(smtpd: Smtpd, path: Path, postfix: PostfixConfig) -> Iterator[Finding]:
    user, group = _account(postfix)
    closed = path.exists() and obstacle(user, path, READ_WRITE, postfix.queue if smtpd.chrooted else Path("/"))
    if not closed:
        return
    text, directory = f"the user {user.pw_name} cannot use {describe(closed)}", shlex.quote(str(path.parent))
    if not path_in_queue(path, postfix.queue):  # that directory may be the state's, whose group must stay
        yield failure(text, f"usermod --append --groups {closed.group()} {user.pw_name}", "restart Postfix")
    elif closed.is_relative_to(path.parent.resolve()):
        fix = f"chgrp -R {group} {directory} && chmod 2750 {directory} && chmod 660 {shlex.quote(str(path))}"
        yield failure(text, fix)
    else:
        yield failure(text, f"chmod o+x {shlex.quote(str(closed))}")


def _advice(smtpd: Smtpd, entry: str, settings: Settings, postfix: PostfixConfig) -> Iterator[Finding]:
    own_action, wanted = re.search(r"default_action\s*=\s*(\w+)", entry), action_while_down(settings)
    action = own_action[1] if own_action else smtpd.parameters["milter_default_action"]
    if action != wanted:
        reason = reason_for_action_while_down(settings)
        address, fix = settings.milter.listen, change(postfix, smtpd, "milter_default_action", wanted)
        if own_action or postfix.has_milters_besides(address):
            milters = milters_with_action(address, smtpd.parameters["smtpd_milters"], postfix.queue, wanted)
            fix = change(postfix, smtpd, "smtpd_milters", milters)
        finding = failure if action == "reject" else warning  # that would bounce good mail at every restart
        yield finding(f"while the milter is down Postfix will {action}, but {reason}", fix)
    for parameter, macro, effect in (*_MACROS, _FOR_APPLICATIONS) if settings.tells_applications else _MACROS:
        if macro not in (macros := words_of(smtpd.parameters[parameter])):
            fix = change(postfix, smtpd, parameter, " ".join([*macros, macro]))
            yield warning(f"{parameter} lacks {macro}, so {effect}", fix)


def _entry(smtpd: Smtpd, settings: Settings, postfix: PostfixConfig, chrooted: bool | None = None) -> str | None:
    """The entry of smtpd_milters that leads to our milter."""
    chrooted = smtpd.chrooted if chrooted is None else chrooted
    entries = milter_entries(smtpd.parameters["smtpd_milters"])
    return next((entry for entry in entries if leads_to(entry, settings.milter.listen, postfix.queue, chrooted)), None)


def _account(postfix: PostfixConfig) -> tuple[pwd.struct_passwd, str]:
    user = pwd.getpwnam(postfix.parameters["mail_owner"])
    return user, grp.getgrgid(user.pw_gid).gr_name


def _is_running(postfix: PostfixConfig) -> bool:
    try:
        return Path("/proc", (postfix.queue / "pid/master.pid").read_text().strip(), "status").exists()
    except PermissionError:
        return True
    except OSError:
        return False
