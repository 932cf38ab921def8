"""Notices a second spam filter, and a trial that was left on."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spamicity.admin.checks import sendmail
from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.log_text import local_time
from spamicity.admin.observing import observes, observes_all
from spamicity.admin.postconf import PostfixConfig, Smtpd, endpoint_of, is_meant_as, read_postfix
from spamicity.admin.snippets.postfix_edits import after_other_filters, change, steps_behind_content_filter
from spamicity.admin.spam_filters import filter_named, milter_filter, parsed_address, transport_filter
from spamicity.errors import SpamicityError
from spamicity.policy.observing import exceptions_to_observe
from spamicity.settings.schema import Settings
from spamicity.store.verdicts.trial_signs import observed_since, shows_another_filter

_AT_DELIVERY = ("mailbox_transport", "local_transport", "virtual_transport")
_NAMES_SHOWN = 5


class OtherFilter(NamedTuple):
    name: str  # and where it is set up
    later: bool = False  # it gets the mail after ours
    reordering: tuple[str, ...] = ()  # the steps that put ours after it, if there are any


def check_other_filters(settings: Settings, postfix_dir: Path | None, sendmail_cf: Path | None) -> Iterator[Finding]:
    others = list(dict.fromkeys([*_in_postfix(settings, postfix_dir), *_in_sendmail(settings, sendmail_cf)]))
    if not observes(settings):
        yield from map(_second_filter, others)
    else:
        yield from (_beside_a_trial(other, observes_all(settings)) for other in others)
    in_log = False
    with suppress(SpamicityError):  # `spamicity log` tells of a log that cannot be read
        in_log = not others and shows_another_filter(settings.state_dir)
    if in_log:
        text = "most of the latest mail or spam came with another filter's verdict, unless its senders forged that"
        fix = "find that filter, here or on a relay, and stop its tagging; or set policy.observe to compare the two"
        yield ok(text) if observes(settings) else warning(text, fix)
    if observes(settings):
        yield _trial(settings, another_filters=bool(others) or in_log)


def _second_filter(other: OtherFilter) -> Finding:
    harm = "it may undo or repeat our tag" if other.later else "its tags may still send mail to Junk"
    fix = "take it out, or have it only sign or scan for viruses; or set policy.observe to compare the two"
    return warning(f"{other.name} filters the same mail {'after' if other.later else 'before'} this one: {harm}", fix)


def _beside_a_trial(other: OtherFilter, of_all_mail: bool) -> Finding:
    if not other.later:
        return ok(f"{other.name} comes before this filter, so `spamicity compare` sees its verdicts")
    text = f"{other.name} comes after this filter, so `spamicity compare` sees none of its verdicts"
    if other.reordering:
        return failure(text, *other.reordering)
    step = "run it as a milter before this one" + ("" if of_all_mail else ", or observe for the whole site")
    return warning(text, f"{step}; or judge the trial by `spamicity log --would tag`")


def _trial(settings: Settings, another_filters: bool) -> Finding:
    site_wide = settings.policy.observe
    names = exceptions_to_observe(settings.policy)
    listed = ", ".join(names[:_NAMES_SHOWN]) + (
        f" and {len(names) - _NAMES_SHOWN} more" if names[_NAMES_SHOWN:] else ""
    )
    whose = listed if not site_wide else f"everyone but {listed}" if names else "the whole site"
    text = f"a trial is on for {whose}"
    with suppress(SpamicityError):
        since = observed_since(settings.state_dir, without_a_break=observes_all(settings))
        text += f", since {local_time(since, '%Y-%m-%d %H:%M')} by the log" if since else ", with no mail logged yet"
    setting = "policy.observe" if site_wide else "`observe` from policy.recipients"
    ending = f"remove {setting} and run `spamicity reload`"
    if another_filters:
        return warning(
            f"{text}: this filter only observes that mail", f"when `spamicity compare` satisfies you, {ending}"
        )
    return warning(f"{text}, and no other filter was found: NOTHING SEEMS TO FILTER THAT MAIL", ending)


def _in_postfix(settings: Settings, directory: Path | None) -> Iterator[OtherFilter]:
    try:
        postfix = read_postfix(directory)
    except SpamicityError:  # `check_postfix` tells of it
        return
    if not postfix:
        return
    for smtpd in postfix.for_outside_mail:
        yield from _milters(smtpd, settings, postfix)
        if name := filter_named(proxy := smtpd.parameters["smtpd_proxy_filter"], parsed_address(proxy)):
            yield OtherFilter(f"{name} (smtpd_proxy_filter)")
        if name := transport_filter(smtpd.parameters["content_filter"], postfix):
            steps = steps_behind_content_filter(settings.milter.listen, postfix) if observes_all(settings) else []
            later = not postfix.scans_after_content_filter(settings.milter.listen)
            yield OtherFilter(f"{name} (content_filter)", later, tuple(steps))
    for parameter in _AT_DELIVERY:
        if name := transport_filter(postfix.parameters[parameter], postfix):
            yield OtherFilter(f"{name} ({parameter})", later=True)
    if name := filter_named(postfix.parameters["mailbox_command"]):
        yield OtherFilter(f"{name} (mailbox_command)", later=True)


def _milters(smtpd: Smtpd, settings: Settings, postfix: PostfixConfig) -> Iterator[OtherFilter]:
    address, later = settings.milter.listen, False
    for entry in smtpd.milters:
        if is_meant_as(entry, address, postfix.queue):
            later = True
        elif name := milter_filter(entry, postfix, smtpd.chrooted):
            milters = after_other_filters(address, smtpd.parameters["smtpd_milters"], postfix)
            step = change(postfix, smtpd, "smtpd_milters", milters)
            yield OtherFilter(f"{name} ({endpoint_of(entry)})", later, (step,))


def _in_sendmail(settings: Settings, path: Path | None) -> Iterator[OtherFilter]:
    for label, socket, later in sendmail.other_milters(settings, path):
        if name := filter_named(f"{label} {socket}", parsed_address(socket)):
            step = f"in sendmail.mc, put this filter after {label}, also in confINPUT_MAIL_FILTERS if that is defined"
            yield OtherFilter(f"{name} ({socket})", later, (step, "make -C /etc/mail && service sendmail reload"))
