"""The postconf commands that change where Postfix uses the milter."""

import shlex

from spamicity.admin.postconf import (
    PostfixConfig,
    Smtpd,
    is_meant_as,
    milter_entries,
    milters_with,
    milters_without,
    service_option,
    spelled_for_postfix,
    words_of,
)
from spamicity.admin.spam_filters import milter_filter
from spamicity.settings.address import Address


def after_other_filters(address: Address, smtpd_milters: str, postfix: PostfixConfig) -> str:
    """With ours once. It keeps its place, as before a signer, unless another spam filter comes after it."""
    entries = milter_entries(milters_with(address, smtpd_milters, postfix.queue))
    ours = next(entry for entry in entries if is_meant_as(entry, address, postfix.queue))
    chrooted = any(smtpd.chrooted for smtpd in postfix.for_outside_mail)
    later = entries[entries.index(ours) + 1 :]
    if filters := [entry for entry in later if milter_filter(entry, postfix, chrooted)]:
        entries.remove(ours)
        entries.insert(entries.index(filters[-1]) + 1, ours)
    return ", ".join(entries)


def steps_behind_content_filter(address: Address, postfix: PostfixConfig) -> list[str]:
    """Moves the milter to where the filter gives mail back. Empty if the settings do not show where that is."""
    queue, edits = postfix.queue, []
    ours = f"{{ {spelled_for_postfix(address, queue)}, default_action=accept }}"

    def with_ours(milters: str) -> str:
        return ", ".join(filter(None, [milters_without(address, milters, queue), ours]))

    for smtpd in postfix.for_outside_mail:
        milters = smtpd.parameters["smtpd_milters"]
        if any(is_meant_as(entry, address, queue) for entry in milter_entries(milters)):
            edits.append(change(postfix, smtpd, "smtpd_milters", milters_without(address, milters, queue)))
    if postfix.filters_through_a_pipe:
        return [
            *edits,
            main_cf_change(postfix, "non_smtpd_milters", with_ours(postfix.parameters["non_smtpd_milters"])),
        ]
    for smtpd in postfix.return_ports:
        options = words_of(smtpd.parameters["receive_override_options"])
        milters = "" if "no_milters" in options else smtpd.parameters["smtpd_milters"]
        own = [service_option(smtpd, "smtpd_milters", with_ours(milters))]
        if "no_milters" in options:
            options.remove("no_milters")
            own.append(service_option(smtpd, "receive_override_options", " ".join(options)).removeprefix("-P "))
        edits.append(edit(postfix, " ".join(own)))
    return list(dict.fromkeys(edits)) if postfix.return_ports else []


def change(postfix: PostfixConfig, smtpd: Smtpd, parameter: str, value: str) -> str:
    """The commands that set a parameter in whichever file this service takes it from."""
    if parameter in smtpd.overridden:
        return edit(postfix, service_option(smtpd, parameter, value))
    return main_cf_change(postfix, parameter, value)


def main_cf_change(postfix: PostfixConfig, parameter: str, value: str) -> str:
    return edit(postfix, "-e " + shlex.quote(f"{parameter} = {value}"))


def edit(postfix: PostfixConfig, arguments: str) -> str:
    directory = postfix.parameters["config_directory"]
    instance = "" if directory == "/etc/postfix" else f" -c {shlex.quote(directory)}"
    return f"postconf{instance} {arguments} && postfix{instance} reload"
