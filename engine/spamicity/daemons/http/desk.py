"""What the help desk's routes do. Runs in a helper process."""

from collections.abc import Callable
from typing import Any

from spamicity.daemons.http.explaining import check_here
from spamicity.errors import NotMail, SpamicityError
from spamicity.learning import list_editing, review, undoing
from spamicity.learning.comparison import compare
from spamicity.learning.comparison_report import as_plain_comparison
from spamicity.mail.smtp_addresses import comparable
from spamicity.policy.envelope import Envelope
from spamicity.policy.traffic.login_states import login_states
from spamicity.printable import printable
from spamicity.protocol.logs import open_log
from spamicity.protocol.wire import Fields
from spamicity.recall import for_the_page
from spamicity.refused.any_host import find_on_any_host, release_on_any_host
from spamicity.refused.finding import NotFound, envelope_of
from spamicity.refused.release import AlreadyReleased
from spamicity.refused.sending import OutcomeUnknown
from spamicity.settings.added_lists import SITE
from spamicity.settings.schema import Settings
from spamicity.store.ledger.entries import NoSuchEntry
from spamicity.store.releases import BeingReleased
from spamicity.store.traffic.logins import known_logins, unblock

_BY = "the web page"


class _BadInput(SpamicityError):
    pass


def perform(task: str, settings: Settings, *arguments: object) -> tuple[int, Any]:
    """The HTTP status, and the answer or the cause. Only an unforeseen failure is raised."""
    try:
        return 200, _TASKS[task](settings, *arguments)
    except SpamicityError as error:
        return next((status for kinds, status in _STATUSES if isinstance(error, kinds)), 503), printable(str(error))


def _explain_kept(settings: Settings, wanted: str) -> Fields:
    mail = find_on_any_host(settings, wanted)
    return check_here(settings, mail.message, envelope_of(settings, mail))


def _learn_kept(settings: Settings, wanted: str, label: str) -> Fields:
    return _report(settings, label, find_on_any_host(settings, wanted).message)


def _report(settings: Settings, label: str, message: bytes) -> Fields:
    return undoing.report_message(settings, label, message, "http")._asdict()


def _settle(settings: Settings, entry: int, kind: str) -> Fields:
    if kind == "forget":
        return {"outcome": review.forget_entry(settings, entry)}
    return undoing.report_entry(settings, kind, entry)._asdict()


def _release(settings: Settings, wanted: str, to: list[str], again: bool) -> Fields:
    """The token must not make a help desk a reader of everyone's mail, so it goes only to its own recipients."""
    if to:
        own = {comparable(each): each for each in find_on_any_host(settings, wanted).recipients}
        if strangers := [each for each in to if comparable(each) not in own]:
            raise _BadInput(f"{wanted} was not addressed to {', '.join(strangers)}")
        to = [own[comparable(each)] for each in to]
    done = release_on_any_host(settings, wanted, to, again)
    refused = {printable(address): reply for address, reply in done.refused.items()}
    return done._replace(recipients=list(map(printable, done.recipients)), refused=refused)._asdict()


def _lists(settings: Settings, text: str, limit: int) -> tuple[list[dict[str, object]], int]:
    entries = list_editing.in_force(settings, lambda note: None)
    found = [each for each in reversed(entries) if text.lower() in f"{each.entry}\n{each.user}"]
    return list(map(list_editing.as_plain, found[:limit])), len(found)


def _edit_list(settings: Settings, allows: bool, entry: str, recipient: str, until: float | None, adds: bool) -> Fields:
    try:
        owner = list_editing.owner_named(settings, recipient) if recipient else SITE
        if adds:
            wanted = list_editing.additions(settings, entry, owner, allows, until, _BY)
        else:
            wanted = list_editing.removals(entry, owner, allows, _BY)
    except SpamicityError as error:
        raise _BadInput(str(error).replace("--recipient", "the recipient")) from error
    done = list_editing.edit(settings, wanted, lambda note: None)
    made, replaced = (list(map(list_editing.as_plain, changes)) for changes in (done.made, done.replaced))
    return {"made": made, "replaced": replaced, "warnings": done.warnings}


def _unblock(settings: Settings, login: str) -> Fields:
    if login not in known_logins(settings.state_dir):
        raise NotFound(f"{login} is not blocked, and has no counts")
    unblock(settings.state_dir, login)
    return {"outcome": "unblocked"}


def _compare(settings: Settings, since: float | None, limit: int) -> Fields:
    notices: list[str] = []
    log = open_log(settings, notices.append)
    found: Fields = as_plain_comparison(compare(log.state_dir, log.span(since), limit), since)
    return found | {"notes": [*notices, *found["notes"]]}


_STATUSES: tuple[tuple[tuple[type[Exception], ...], int], ...] = (
    ((NotFound, NoSuchEntry, list_editing.NotListed), 404),
    ((AlreadyReleased, BeingReleased, undoing.ReportChanged), 409),
    ((_BadInput, NotMail), 422),
    ((OutcomeUnknown,), 502),
)
_TASKS: dict[str, Callable[..., object]] = {
    "explain kept": _explain_kept,
    "learn kept": _learn_kept,
    "release": _release,
    "report": _report,
    "undo": undoing.undo,
    "delivered": for_the_page.ask,
    "list": review.listed,
    "explain entry": lambda settings, entry: check_here(settings, review.message_of(settings, entry), Envelope()),
    "settle": _settle,
    "lists": _lists,
    "edit list": _edit_list,
    "logins": login_states,
    "unblock": _unblock,
    "compare": _compare,
}
