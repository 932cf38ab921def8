"""Gets or releases a kept mail, whichever of the site's hosts has it. Their answers are checked like any input."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from ipaddress import ip_address
from typing import Any

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.protocol.site_client import SiteUnavailable, ask_site
from spamicity.protocol.wire import Fields
from spamicity.refused.finding import Found, NotFound
from spamicity.refused.locating import Elsewhere, locate
from spamicity.refused.release import AlreadyReleased, Release, release
from spamicity.refused.sending import OutcomeUnknown
from spamicity.settings.schema import Settings
from spamicity.signals.session import session_signals_among
from spamicity.store.kept import KeptMail, time_of
from spamicity.store.releases import BeingReleased, CopyState
from spamicity.store.verdicts.schema import Logged

RELEASE_SECONDS = 100.0  # that another host may take over one mail; the web service waits for 150 in all
ERRORS = {kind.__name__: kind for kind in (NotFound, AlreadyReleased, BeingReleased, OutcomeUnknown)}

_STATES_SECONDS = 3.0


class _NoAnswer(SiteUnavailable):
    """The other host may have done what was asked."""


def find_on_any_host(settings: Settings, wanted: str, warn: Callable[[str], None] = lambda text: None) -> Found:
    if isinstance(mail := locate(settings, wanted, warn), Found):
        return mail
    fields, message = _ask(settings, mail, {"task": "fetch"})
    match fields:
        case {"client": str(client), "sender": str(sender), "recipients": list(to), "signals": list(signals)} if (
            _are_texts([*to, *signals])
        ):
            found = Found(mail.name, message, sender, to, time_of(mail.name), _if_an_address(client), is_copy=True)
            return found._replace(host=mail.host, signals=session_signals_among(signals))
    raise SpamicityError(f"the answer of {mail.host} about {mail.name} makes no sense")


def release_on_any_host(settings: Settings, wanted: str, to: Sequence[str] = (), again: bool = False) -> Release:
    """As `release`. The host that has the mail does the work."""
    if not (settings.site.database or ":" in wanted):
        return release(settings, wanted, to, again)
    warnings: list[str] = []
    mail = locate(settings, wanted, warnings.append)
    done = release(settings, mail.name, to, again) if isinstance(mail, Found) else _release(settings, mail, to, again)
    return done._replace(warning=" ".join(filter(None, [*warnings, done.warning])))


def copy_states(settings: Settings, entries: Sequence[Logged]) -> list[CopyState]:
    """Of each entry's kept copy. Empty where the site cannot be asked."""
    kept = KeptMail(settings.state_dir)
    copies = [(host, entry.kept, entry.recipients, count) for _, entry, count, host in entries]
    states = [kept.state_of(*copy[1:]) for copy in copies]
    own = ("", settings.site.host_name)
    others = [place for place, copy in enumerate(copies) if states[place].state == "gone" and copy[0] not in own]
    if settings.site.database and others:
        told: list[Any] = [[""]] * len(others)
        wanted = {"copies": [copies[place] for place in others]}
        with suppress(SpamicityError):
            told = ask_site(settings.state_dir, "copy states", wanted, b"", _STATES_SECONDS)[0]["states"]
        for place, state in zip(others, told, strict=True):
            states[place] = CopyState(*state)
    return states


def _release(settings: Settings, mail: Elsewhere, to: Sequence[str], again: bool) -> Release:
    question = {"task": "release", "to": list(to), "again": again, "by": settings.site.host_name}
    try:
        match _ask(settings, mail, question)[0]:
            case {
                "recipients": list(served),
                "refused": dict(refused),
                "remark": str(remark),
                "warning": str(warning),
            } if _are_texts([*served, *refused.values()]):
                refused = {address: printable(reply) for address, reply in refused.items()}
                return Release(served, refused, printable(remark), printable(warning))
        cause = "its answer makes no sense"
    except _NoAnswer as error:
        cause = str(error)
    raise OutcomeUnknown(
        f"it is unknown whether {mail.host} has released {mail.name}: {cause}. "
        "To find out, repeat the release without --again; that sends nobody the mail twice"
    )


def _ask(settings: Settings, mail: Elsewhere, question: Fields) -> tuple[Fields, bytes]:
    given = {"token": mail.token, "question": {**question, "name": mail.name}}
    try:
        fields, body = ask_site(settings.state_dir, "ask host", given, seconds=RELEASE_SECONDS + 20)
    except SiteUnavailable as error:
        raise _NoAnswer(str(error)) from None
    if not fields["is_taken"]:
        raise SiteUnavailable(f"{mail.host} does not answer, so nothing was done with {mail.name}")
    if not (answer := fields["answer"]):
        raise _NoAnswer(f"{mail.host} took up the request and did not answer")
    if "error" in answer:
        raise ERRORS.get(str(answer.get("kind")), SpamicityError)(f"{mail.host}: {printable(str(answer['error']))}")
    return answer, bytes(body)


def _are_texts(values: Sequence[object]) -> bool:
    return all(isinstance(value, str) for value in values)


def _if_an_address(client: str) -> str:
    with suppress(ValueError):
        return str(ip_address(client))
    return ""
