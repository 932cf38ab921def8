"""Runs checks that need the DNS without ever making their caller wait.

A check is a plain function that calls `ask`, as the SPF library needs it to be. It first runs on the caller's thread,
from the cache alone. If an answer is missing, the check is broken off and moves to the look-up thread, which fetches
that answer and runs the check again from its start, until it ends.
"""

import asyncio
import concurrent.futures
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from typing import Any, Generic, Protocol, TypeVar, cast

from spamicity.senders.cache import Cache, Kept
from spamicity.senders.name_servers import Answer, NameServers
from spamicity.senders.places import Places

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Question = tuple[str, str]  # a name in lower case, and a type of record

MAX_QUESTIONS = 40  # for one check. SPF's ten terms could cause 111, and honest records cause a dozen.
_CACHE_BYTES = 8 << 20  # for answers, and as much for results
_ENTRY_BYTES = 1000
_LONGEST_TTL = 86400
_PROBLEM_TTL = 10  # so that a dead server does not make every mail wait
MAX_WAITING = 4096  # checks


class NoAnswer(Exception):
    """The name servers failed, or a check asked too much."""


class _Missing(BaseException):
    """Not an Exception, so that no library takes it for its own."""


class Ask:
    """One check's way to the DNS. It holds on to the answers, so every run of the check sees the same."""

    def __init__(self, answers: Cache) -> None:
        self._cache = answers
        self.seen: dict[Question, Kept] = {}
        self.expires = time.monotonic() + _LONGEST_TTL

    def __call__(self, name: str, kind: str, longest_ttl: float = _LONGEST_TTL, *, optional: bool = False) -> Answer:
        """A check that can go on without an answer calls it `optional`, and hears of silence while the mail waits."""
        question = name.lower().removesuffix("."), kind
        if not (kept := self.seen.get(question)):
            if len(self.seen) >= MAX_QUESTIONS:
                raise NoAnswer(f"more than {MAX_QUESTIONS} questions")
            if not (kept := self._cache.get(question)):
                raise _Missing(question, longest_ttl, optional)
            self.seen[question] = kept
        self.expires = min(self.expires, kept.expires)
        answer: Answer = kept.value
        if answer.problem:
            raise NoAnswer(answer.problem)
        return answer

    def shared(self, function: Callable[..., Result], *arguments: Hashable) -> Result:
        """Calls `function(ask, *arguments)`, a part that many checks have in common, and keeps its result too."""
        key = function, *arguments
        if not (kept := self._cache.get(key)):
            result = function(self, *arguments)
            self._cache.put(key, kept := Kept(result, self.expires, _ENTRY_BYTES))
        self.expires = min(self.expires, kept.expires)
        return cast(Result, kept.value)


class Check(Generic[Result]):
    """`result` is None until the check has ended, and for ever if the DNS gave no answer."""

    __slots__ = ("ended", "problem", "result")

    def __init__(self) -> None:
        self.result: Result | None = None
        self.problem = ""
        self.ended: concurrent.futures.Future[None] | None = None  # while it is on the look-up thread


class Start(Protocol):
    """`Lookups.start`, for one client."""

    def __call__(self, function: Callable[..., Result], /, *arguments: Hashable) -> Check[Result]: ...


class Lookups:
    def __init__(self, servers: NameServers) -> None:
        self.servers = servers
        self._answers, self._results = Cache(_CACHE_BYTES), Cache(_CACHE_BYTES)
        self._running: dict[Hashable, Check[Any]] = {}
        self._fetching: dict[Question, asyncio.Task[Kept]] = {}
        self._askers: Counter[Question] = Counter()  # of each answer that is being fetched
        self._places = Places(MAX_WAITING)
        self._lock = threading.Lock()

    def start(self, function: Callable[..., Result], *arguments: Hashable, client: Hashable = None) -> Check[Result]:
        """Calls `function(ask, *arguments)`. Its result is kept as long as all the answers that it used.

        `client` is the SMTP client whose mail needs it.
        """
        key = function, *arguments
        known: Check[Result] | None = kept.value if (kept := self._results.get(key)) else self._running.get(key)
        if known:
            return known
        check: Check[Result] = Check()
        ask = Ask(self._answers)
        try:
            self._run(check, ask, key)
        except _Missing:
            with self._lock:
                if key in self._running:
                    return self._running[key]
                loop, check.ended = _loop(), concurrent.futures.Future()
                self._running[key] = check
                asyncio.run_coroutine_threadsafe(self._finish(check, ask, key, client), loop)
        return check

    def forget(self) -> None:
        self._answers.clear()
        self._results.clear()

    def follow_system(self) -> None:
        """A resolver is often replaced because its answers were wrong, so they go with it."""
        if self.servers.follow_system():
            self.forget()

    def _run(self, check: Check[Any], ask: Ask, key: tuple[Any, ...]) -> None:
        function, *arguments = key
        try:
            check.result = function(ask, *arguments)
        except NoAnswer as error:
            check.problem = str(error)
        except Exception as error:  # a library's fault with an odd record must cost no more than this check
            check.problem = repr(error)
            log.warning("%s failed for %r: %r", function.__name__, arguments, error)
        self._results.put(key, Kept(check, ask.expires, _ENTRY_BYTES))

    async def _finish(self, check: Check[Any], ask: Ask, key: tuple[Any, ...], client: Hashable) -> None:
        give_up, go_on = time.monotonic() + 2 * self.servers.patience, 0.0
        try:
            with self._places.taken_for(client):
                while True:
                    try:
                        return self._run(check, ask, key)
                    except _Missing as missing:
                        question, longest_ttl, optional = missing.args
                    if optional and not go_on:
                        go_on = time.monotonic() + self.servers.seconds / 2
                    ask.seen[question] = await self._answer_to(question, longest_ttl, go_on if optional else give_up)
        finally:
            with self._lock:
                del self._running[key]
            ended, check.ended = check.ended, None
            if ended:
                ended.set_result(None)

    async def _answer_to(self, question: Question, longest_ttl: float, deadline: float) -> Kept:
        """Checks with the same question share one fetch, which ends when the last of them gives up."""
        if not (fetch := self._fetching.get(question)):
            fetch = self._fetching[question] = asyncio.create_task(self._fetch(question, longest_ttl))
        self._askers[question] += 1
        try:
            await asyncio.wait([fetch], timeout=deadline - time.monotonic())
            return fetch.result() if fetch.done() else Kept(Answer(problem="no answer in time"), 0, 0)
        finally:
            self._askers[question] -= 1
            if not self._askers[question]:
                del self._askers[question]
                self._fetching.pop(question).cancel()

    async def _fetch(self, question: Question, longest_ttl: float) -> Kept:
        self.follow_system()
        answer = await self.servers.ask(*question)
        ttl = _PROBLEM_TTL if answer.problem else min(answer.ttl, longest_ttl)
        kept = Kept(answer, time.monotonic() + ttl, _ENTRY_BYTES + answer.size)
        self._answers.put(question, kept)
        return kept


def block_for(checks: Iterable[Check[Any]], seconds: float) -> None:
    concurrent.futures.wait({ended for check in checks if (ended := check.ended)}, seconds)


async def wait_for(checks: Iterable[Check[Any]], seconds: float) -> None:
    """On an event loop it lets the loop run. Without one it blocks, and so suits `run_blocking`."""
    if not (waiting := {ended for check in checks if (ended := check.ended)}):
        return
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        concurrent.futures.wait(waiting, seconds)
    else:
        await asyncio.wait([asyncio.wrap_future(ended) for ended in waiting], timeout=seconds)


@cache
def _loop() -> asyncio.AbstractEventLoop:
    """Started by the first look-up, and so after a daemon has forked its workers."""
    import uvloop

    loop = uvloop.new_event_loop()
    threading.Thread(target=loop.run_forever, name="look-ups", daemon=True).start()
    return loop
