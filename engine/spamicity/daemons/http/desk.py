"""What the help desk's routes do with kept mail and with the ledger. Runs in a helper process."""

from collections.abc import Callable
from typing import Any

from spamicity.daemons.http.explaining import check_here
from spamicity.errors import SpamicityError
from spamicity.learning import review
from spamicity.learning.reports import teach
from spamicity.policy.envelope import Envelope
from spamicity.printable import printable
from spamicity.protocol.wire import Fields
from spamicity.refused.any_host import find_on_any_host, release_on_any_host
from spamicity.refused.finding import NotFound, envelope_of
from spamicity.refused.release import AlreadyReleased
from spamicity.refused.sending import OutcomeUnknown
from spamicity.settings.schema import Settings
from spamicity.store.ledger.entries import NoSuchEntry
from spamicity.store.releases import BeingReleased


def perform(task: str, settings: Settings, *arguments: object) -> tuple[int, Any]:
    """The HTTP status, and the answer or the cause. Only an unforeseen failure is raised."""
    try:
        return 200, _TASKS[task](settings, *arguments)
    except (NotFound, NoSuchEntry) as error:
        return 404, str(error)
    except (AlreadyReleased, BeingReleased) as error:
        return 409, str(error)
    except OutcomeUnknown as error:
        return 502, printable(str(error))
    except SpamicityError as error:
        return 503, printable(str(error))


def _explain_kept(settings: Settings, wanted: str) -> Fields:
    mail = find_on_any_host(settings, wanted)
    return check_here(settings, mail.message, envelope_of(settings, mail))


def _learn_kept(settings: Settings, wanted: str, label: str) -> Fields:
    return {"outcome": teach(settings, label, find_on_any_host(settings, wanted).message, "http")}


def _release(settings: Settings, wanted: str, again: bool) -> Fields:
    done = release_on_any_host(settings, wanted, again=again)
    refused = {printable(address): reply for address, reply in done.refused.items()}
    return done._replace(recipients=list(map(printable, done.recipients)), refused=refused)._asdict()


_TASKS: dict[str, Callable[..., object]] = {
    "explain kept": _explain_kept,
    "learn kept": _learn_kept,
    "release": _release,
    "list": review.listed,
    "explain entry": lambda settings, entry: check_here(settings, review.message_of(settings, entry), Envelope()),
    "settle": lambda settings, entry, kind: {"outcome": review.settle(settings, entry, kind)},
}
