"""What the web page does with delivered mail. Only root can reach that, so root may do it for the page, on a socket.

A request names an entry of the log or an earlier recall. No answer holds the text of a mail.
"""

import json
import os
import socket
import stat
import time
from collections.abc import Callable
from contextlib import closing

from spamicity.errors import SpamicityError
from spamicity.learning.activation import tell_engine
from spamicity.learning.undoing import report_message
from spamicity.mailboxes.live_mail import LiveMail
from spamicity.printable import printable
from spamicity.protocol.sockets import connect_unix, peer_user
from spamicity.protocol.wire import Fields
from spamicity.recall import log_entries, queued_mail, steps, teaching
from spamicity.recall.finding import logins_to_search
from spamicity.recall.moving import to_undo
from spamicity.refused.finding import NotFound
from spamicity.settings.schema import Settings
from spamicity.store.files import require_owner
from spamicity.store.locks import locked
from spamicity.store.recalls import Recalls

SECONDS = 140
_REQUEST_SECONDS, _REQUEST_BYTES = 10, 1000


def ask(settings: Settings, task: str, name: str) -> Fields:
    """`task` is find, move, spam or ham for a queue id, or undo for a recall's name."""
    if not (path := settings.http.recall_socket):
        try:
            return _perform(settings, task, name)
        except NotFound:
            raise
        except SpamicityError as error:
            advice = "; for the page to reach delivered mail, set http.recall_socket" if os.geteuid() else ""
            raise SpamicityError(f"{error}{advice}") from error
    try:
        with closing(connect_unix(path, SECONDS)) as connection, connection.makefile("rb") as answers:
            connection.sendall(json.dumps([task, name]).encode() + b"\n")
            answer: Fields = json.loads(answers.readline())
    except (FileNotFoundError, ConnectionRefusedError, PermissionError) as error:
        advice = "run `systemctl enable --now spamicity-recall.socket`"
        raise SpamicityError(f"cannot reach {path}: {error.strerror}; {advice}") from error
    except (OSError, ValueError) as error:
        raise SpamicityError(f"{path} gave no answer; `spamicity log --origin recall` shows what was moved") from error
    if "error" in answer:
        raise (NotFound if answer["is_missing"] else SpamicityError)(answer["error"])
    return answer


def serve(settings: Settings) -> None:
    """One request, on the socket that is standard input."""
    if not stat.S_ISSOCK(os.fstat(0).st_mode):
        raise SpamicityError("--serve is for spamicity-recall.socket, which gives it a connection")
    with socket.socket(fileno=os.dup(0)) as connection, connection.makefile("rb") as requests:
        connection.settimeout(_REQUEST_SECONDS)
        try:
            request = requests.readline(_REQUEST_BYTES)
            if peer_user(connection) not in (0, settings.state_dir.stat().st_uid):
                raise SpamicityError("only the filter's own user can ask for this")
            task, name = map(str, json.loads(request))
            answer = _perform(settings, task, name)
        except (SpamicityError, OSError, ValueError, TypeError) as error:
            answer = {"error": printable(str(error)), "is_missing": isinstance(error, NotFound)}
        connection.sendall(json.dumps(answer).encode() + b"\n")


def _perform(settings: Settings, task: str, name: str) -> Fields:
    if task not in ("find", "move", "undo", "spam", "ham"):
        raise SpamicityError("unknown request; restart every part after an upgrade")
    require_owner(settings.state_dir)
    live, problems = LiveMail(settings.training.dovecot_config), list[str]()
    with locked(settings.state_dir, "recall"):
        answer = (
            _undo(settings, live, name) if task == "undo" else _on_mail(settings, live, task, name, problems.append)
        )
    problems += (f"{login}: {cause}" for login, cause in sorted(live.failures.items()))
    return {**answer, "problems": list(map(printable, problems))}


def _on_mail(settings: Settings, live: LiveMail, task: str, name: str, on_problem: Callable[[str], None]) -> Fields:
    logged = queued_mail.logged_as(settings, name, on_problem)
    since = min(time.time() - steps.RECENT_DAYS * 86400, logged.entry.time - 3600)
    logins = logins_to_search(settings, live, since, on_problem)
    message = queued_mail.text_of(settings, live, logins, logged, on_problem)
    if task in ("spam", "ham"):
        return report_message(settings, task, message, "http")._asdict()
    planned, recall = steps.plan(settings, live, message, logins, since, on_problem), None
    copies = planned.copies
    if task == "move" and planned.moves:
        number, copies = steps.move(settings, live, planned, logged.entry.queue_id)
        steps.learn(settings, planned, number, copies)
        tell_engine(settings)
        recall = log_entries.name_of(number)
    found = [{"user": printable(copy.stored.login), "opened": copy.is_opened, "outcome": copy.fate} for copy in copies]
    return {"recall": recall, "copies": found}


def _undo(settings: Settings, live: LiveMail, name: str) -> Fields:
    recalls = Recalls(settings.state_dir)
    if not (numbers := recalls.numbers(name=name) if name else []):
        raise NotFound(f"this host has no recall {name}")
    done = steps.put_back(
        settings, live, to_undo(live, (each for number in numbers for each in recalls.copies(number)))
    )
    if teaching.take_back(settings, numbers):
        tell_engine(settings)
    found = [{"user": printable(copy.login), "opened": None, "outcome": fate} for copy, fate in done]
    return {"recall": name, "copies": found}
