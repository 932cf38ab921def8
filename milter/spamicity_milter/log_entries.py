"""Sees to it that every mail which the milter answers has an entry in the verdict log, whatever the engine does."""

import logging
import time
from collections import deque
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.observing import Observation
from spamicity.protocol.client import EngineClient, EngineError
from spamicity.store.background import BackgroundWriter, RareWarnings
from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.handover import Handed, leave, line_of
from spamicity.store.verdicts.rows import to_row

MAX_WAITING = 20_000  # entries in each of three queues
_GATHER_SECONDS = 0.01  # a kill loses the entries of this last moment
_CONFIRMING_SECONDS = 0.5
_RETRY_SECONDS = 1.0
_PATIENCE_SECONDS = 2.0
_LINES_A_REQUEST = 2000
_OF_A_JUDGEMENT = ("verdict", "spamicity", "log_odds", "threshold", "model", "points", "signals", "observed")

Scored = tuple[float, float, Envelope, int, Judgement]  # when it was asked about and answered, and the mail's size


class LogEntries:
    """The engine logs the mail that it scores, a moment after its answer. So such mail is remembered until the engine
    confirms that. All other entries go into a file for the engine, or straight to it if the file cannot be written."""

    def __init__(self, state_dir: Path, engine_socket: Path) -> None:
        self._state_dir, self._engine_socket = state_dir, engine_socket
        self._unsent: deque[bytes] = deque()
        self._overflowed = self._overflow_told = self._dropped = 0
        self._warnings = RareWarnings(logging.getLogger(__name__))
        self._scored = BackgroundWriter("scored-mail", self._confirm, MAX_WAITING, _CONFIRMING_SECONDS)
        self._own = BackgroundWriter("log-entries", self._hand_over, MAX_WAITING, _GATHER_SECONDS, _RETRY_SECONDS)

    def add_scored(self, asked: float, envelope: Envelope, size: int, judgement: Judgement) -> None:
        self._scored.put((asked, time.time(), envelope, size, judgement))

    def add_unscored(
        self, envelope: Envelope, size: int, action: str, rule: str, observation: Observation | None
    ) -> None:
        entry = _entry(now := time.time(), envelope, size, action, rule, observation.would if observation else "")
        self._add(now, entry._replace(observed=bool(observation)))

    def close(self) -> None:
        self._scored.close()
        self._own.close()

    def _add(self, since: float, entry: Entry) -> None:
        self._overflowed += not self._own.put(Handed(since, to_row(entry)))

    def _confirm(self, mails: list[Scored]) -> None:
        started = float("inf")
        with closing(EngineClient(self._engine_socket, _PATIENCE_SECONDS)) as engine, suppress(EngineError):
            started = engine.log(b"") if mails else 0
        for asked, answered, envelope, size, judgement in mails:
            if asked < started:
                entry = _entry(answered, envelope, size, judgement.action, judgement.rule, judgement.would)
                self._add(asked, entry._replace(**{name: getattr(judgement, name) for name in _OF_A_JUDGEMENT}))

    def _hand_over(self, entries: list[Handed]) -> None:
        unsent = self._unsent
        unsent.extend(map(line_of, entries))
        overflowed = self._overflowed
        while unsent or self._dropped or overflowed > self._overflow_told:
            lines, lost = list(islice(unsent, _LINES_A_REQUEST)), self._dropped + overflowed - self._overflow_told
            if not self._send(b"".join([*lines, line_of(lost)] if lost else lines)):
                break
            self._dropped, self._overflow_told = 0, overflowed
            for _ in lines:
                unsent.popleft()
        while len(unsent) > MAX_WAITING:
            unsent.pop()
            self._dropped += 1

    def _send(self, lines: bytes) -> bool:
        try:
            leave(self._state_dir, lines)
        except (OSError, SpamicityError) as error:
            try:
                with closing(EngineClient(self._engine_socket, _PATIENCE_SECONDS)) as engine:
                    engine.log(lines)
            except EngineError:
                self._warnings.warn(f"up to {MAX_WAITING} log entries wait for the engine in memory, because: {error}")
                return False
        return True


def _entry(when: float, envelope: Envelope, size: int, action: str, rule: str, would: str) -> Entry:
    return Entry(
        time=when,
        queue_id=envelope.queue_id,
        message_id="",
        client=envelope.client,
        sender=envelope.sender,
        recipients=envelope.recipients,
        size=size,
        verdict="none",
        action=action,
        spamicity=None,
        log_odds=None,
        threshold=None,
        model="",
        rule=rule,
        would=would,
        evidence=(),
        milliseconds=0.0,
        origin="milter",
        login=envelope.login,
    )
