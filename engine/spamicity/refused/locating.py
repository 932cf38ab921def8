"""Works out which mail, on which of the site's hosts, a queue id means. An id that can mean several is an error."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.protocol.site_client import SiteUnavailable, ask_site
from spamicity.refused.finding import HELD, Found, NotFound, as_meant, description, find_mail, mails_here, several
from spamicity.settings.schema import Settings
from spamicity.store.kept import KeptMail, time_of
from spamicity.store.releases import MAIL_NAME

_LAST_TIME = 1 << 37  # seconds; a later one has no date


class Elsewhere(NamedTuple):
    """A copy on another host."""

    host: str
    token: int  # by which that host is asked
    name: str
    sender: str


class _OutOfReach(NamedTuple):
    """A mail that the site's log knows, and of which no host has shown a copy."""

    host: str
    is_down: bool  # or else it may be on hold there


class _Survey(NamedTuple):
    copies: list[Elsewhere]
    out_of_reach: list[_OutOfReach]
    answered: set[str]
    silent: set[str]  # connected to the database, but without an answer


def locate(settings: Settings, given: str, warn: Callable[[str], None]) -> Found | Elsewhere:
    """`given` is what `find_mail` takes, with or without `HOST:` before it."""
    host, _, wanted = as_meant(given).rpartition(":")
    host, own = host.lower(), settings.site.host_name
    if not settings.site.database:
        if host not in ("", own) and not KeptMail(settings.state_dir).has(wanted):  # it may have had that name
            raise NotFound(f"cannot find the mail {given}: this host is {own}, and site.database is off")
        return find_mail(settings, wanted)
    here, absence = mails_here(settings, wanted) if host in ("", own) else ([], "")
    if here and (host or MAIL_NAME.fullmatch(wanted)):
        return _only(settings, wanted, here, [], [])
    try:
        survey = _survey(settings, host, wanted, here)
    except SpamicityError as error:
        if not here:
            where = f"on this host {absence}; " if absence else ""
            raise SiteUnavailable(f"cannot find the mail {given}: {where}no other host can be asked: {error}") from None
        warn(f"Only this host was searched for {wanted}: {error}.")
        return _only(settings, wanted, here, [], [])
    known = {(mail.name, mail.sender) for mail in here}  # a host and its clone have the same copies
    copies = list({each[2:]: each for each in survey.copies if each[2:] not in known}.values())
    if host and host not in survey.answered and KeptMail(settings.state_dir).has(wanted):
        return find_mail(settings, wanted)  # this host has had that name
    if here or copies or survey.out_of_reach:
        if survey.silent - {own}:
            warn(f"There was no answer about {wanted} from {', '.join(sorted(survey.silent - {own}))}.")
        return _only(settings, wanted, here, copies, survey.out_of_reach)
    if host and host != own and host not in survey.answered:
        raise _unreachable(wanted, _OutOfReach(host, is_down=True))
    raise NotFound(f"cannot find the mail {given}: {_absence(absence, survey, own)}")


def _survey(settings: Settings, host: str, wanted: str, here: Sequence[Found]) -> _Survey:
    fields = ask_site(settings.state_dir, "find kept", {"host": host, "wanted": wanted})[0]
    survey = _Survey([], [], set(), set())
    for name, token, answer in fields["answers"]:
        copies = _copies_in(answer, wanted)
        (survey.silent if copies is None else survey.answered).add(name)
        survey.copies.extend(Elsewhere(name, token, *copy) for copy in copies or ())
    settled = {settings.site.host_name, *(copy.host for copy in survey.copies)}
    shown = {mail.name for mail in here} | {copy.name for copy in survey.copies}  # perhaps by a renamed host
    missing = {}
    for name, is_held, copy in fields["withheld"]:
        is_meant = "." not in wanted or wanted.lower() == copy.lower() or (is_held and wanted.endswith(HELD))
        is_down = bool(copy) and name not in survey.answered
        if is_meant and name not in settled and copy not in shown and (is_down or is_held):
            missing[name] = _OutOfReach(name, is_down)
    return survey._replace(out_of_reach=list(missing.values()))


def _copies_in(answer: Any, wanted: str) -> list[tuple[str, str]] | None:
    """None if it is no answer to that question."""
    if not (answer and isinstance(answer.get("copies"), list)):
        return None
    copies = []
    for copy in answer["copies"]:
        match copy:
            case [str(name), str(sender)] if MAIL_NAME.fullmatch(name) and time_of(name) < _LAST_TIME:
                if wanted.lower() in (name.lower(), name.lower().partition(".")[0]):
                    copies.append((name, sender))
    return copies


def _only(
    settings: Settings, wanted: str, here: Sequence[Found], copies: Sequence[Elsewhere], others: Sequence[_OutOfReach]
) -> Found | Elsewhere:
    if len(here) + len(copies) + len(others) == 1:
        if others:
            raise _unreachable(wanted, others[0])
        return here[0] if here else copies[0]
    mails = [(settings.site.host_name, mail.name, description(mail.name, mail.sender)) for mail in here]
    mails += [(each.host, each.name, description(each.name, printable(each.sender))) for each in copies]
    mails += [(each.host, wanted, "that host does not answer" if each.is_down else "may be on hold") for each in others]
    counts = Counter(host for host, _, _ in mails)
    raise several(wanted, [(f"{host}:{name if counts[host] > 1 else wanted}", text) for host, name, text in mails])


def _unreachable(wanted: str, mail: _OutOfReach) -> SpamicityError:
    if mail.is_down:
        return SiteUnavailable(
            f"cannot reach the mail {wanted} on {mail.host}, which does not answer (`spamicity status` lists the "
            "hosts). A copy is only on the host that kept it: try again later, or run the command there"
        )
    return NotFound(
        f"{mail.host} put the mail {wanted.removesuffix(HELD)} on hold, and no other host can reach its hold queue; "
        f"run the command as root on {mail.host}"
    )


def _absence(absence: str, survey: _Survey, own: str) -> str:
    parts = [f"on this host {absence}"] if absence else []
    if answered := sorted(survey.answered - {own}):
        parts.append(f"there is no copy on {', '.join(answered)}, and only root there can look in the hold queue")
    if silent := sorted(survey.silent - {own}):
        parts.append(f"there was no answer from {', '.join(silent)}")
    return "; ".join(parts if answered or silent else [*parts, "no other host is connected to the site's database"])
