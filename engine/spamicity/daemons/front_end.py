"""What the HTTP and spamd daemons share: their limits, their way to the engine, their helpers and their start."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from math import inf

from spamicity.daemons.helper import Helper
from spamicity.daemons.lifecycle import be_the_only, begin, reloaded, run_on_loop
from spamicity.daemons.limits import SMALL_BYTES, Deadlines, Room
from spamicity.errors import NotMail
from spamicity.mail.limits import bounded
from spamicity.mailboxes.files import may_be_mailbox, needs_converting, require_mail, require_text
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.observing import Observation, is_observed
from spamicity.protocol.client import EngineError, EngineLink
from spamicity.protocol.loop_connection import LoopConnection
from spamicity.protocol.sockets import listening
from spamicity.protocol.wire import Fields
from spamicity.senders import reload_verifier, verifier_for
from spamicity.senders.origin import Origin
from spamicity.settings.schema import Settings

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 512
MAX_REQUESTS = 2 * MAX_CONNECTIONS  # in hand; a request can outlive its connection
HEAD_BYTES = 32 << 10  # of a request line with its headers
HEAD_SECONDS = 10.0
BODY_SECONDS = 60.0
ANSWER_SECONDS = 180.0  # to wait for a turn, be answered and read the answer
ROOM_BYTES = 128 << 20
SMALL_AT_ONCE = 8  # at the engine: enough to form batches; all of them together take a few milliseconds
LARGE_AT_ONCE = 1  # each can hold one of the engine's readers for a second
_EXPLAIN_SECONDS = 30
_LEARN_SECONDS = 120  # it may wait for a retrain to store its model


class FrontEnd:
    """`name` is the daemon's, and that of its section in the settings."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.name, self.settings = name, settings
        self.deadlines = Deadlines(MAX_CONNECTIONS)
        self.room = Room(ROOM_BYTES)
        self.on_reload: Callable[[], None] = lambda: None
        self._engine = EngineLink(settings.engine_socket, LoopConnection)
        self._small, self._large = asyncio.Semaphore(SMALL_AT_ONCE), asyncio.Semaphore(LARGE_AT_ONCE)
        self._in_hand = 0
        self._explainer = Helper("explain", "spamicity.daemons.http.explaining:explain_message", _EXPLAIN_SECONDS)
        self._learner = Helper("learn", "spamicity.learning.reports:teach", _LEARN_SECONDS)
        self._converter = Helper("convert", "spamicity.mailboxes.files:one_message", _EXPLAIN_SECONDS)

    async def mail_in(self, file: bytes, strictly: bool = False) -> bytes:
        """The message in a file that a person handed in, such as Outlook's .msg. Raises NotMail.

        Unless `strictly`, an image or a whole mbox passes for a message.
        """
        is_wrapped = needs_converting(file) or (strictly and may_be_mailbox(file))
        message: bytes | str = await self._converter.run(file) if is_wrapped else file
        if isinstance(message, str):
            raise NotMail(message)
        if strictly:
            require_text(message)
        return message

    async def verified(
        self, message: bytes, origin: Origin, recipients: Sequence[str], envelope: Envelope, dns_seconds: float = inf
    ) -> tuple[Envelope, str]:
        """The envelope with what verifying found, and the value of our Authentication-Results, if any."""
        if not (verifier := verifier_for(self.settings)):
            return envelope, ""
        from spamicity.senders.link_hosts import READ_BYTES
        from spamicity.senders.whole_message import inspect_message

        hosts: list[str] = []
        if verifier.lists_domains:
            async with self._turn(start := message[:READ_BYTES]):
                hosts = await self._engine.link_hosts(start, self.name)
        findings = await inspect_message(verifier, message, origin, recipients, hosts, dns_seconds)
        return findings.added_to(envelope), findings.header

    async def scan(self, message: bytes, envelope: Envelope, logged: bool = True) -> Judgement:
        observation = Observation() if is_observed(self.settings.policy, envelope.recipients) else None
        async with self._turn(message):
            return await self._engine.scan(message, envelope, self.name if logged else "", observation=observation)

    @asynccontextmanager
    async def _turn(self, message: bytes) -> AsyncIterator[None]:
        """Requests wait their turn here, so that mail at the milter never queues behind them."""
        if self._in_hand >= MAX_REQUESTS:
            raise EngineError(f"overloaded with {self._in_hand} mails waiting for the engine")
        self._in_hand += 1
        try:
            async with self._small if len(message) <= SMALL_BYTES else self._large:
                yield
        finally:
            self._in_hand -= 1

    async def engine_status(self) -> Fields:
        async with self._small:
            return await self._engine.status()

    async def explain(self, message: bytes, envelope: Envelope) -> Fields:
        return dict(await self._explainer.run(self.settings, b"".join(bounded(message)), envelope))

    async def teach(self, kind: str, message: bytes, user: str) -> str:
        """As learning.reports.teach."""
        require_mail(message)
        return str(await self._learner.run(self.settings, kind, b"".join(bounded(message)), self.name, user))

    def reload(self) -> None:
        self.settings = reloaded(self.settings, self.name)
        reload_verifier(self.settings)
        self.on_reload()


def run_front_end(
    name: str, settings: Settings, serving: Callable[[FrontEnd, socket.socket], AbstractAsyncContextManager[None]]
) -> None:
    """`serving` serves from the time it is entered. On leaving, it finishes the requests in hand."""
    address = getattr(settings, name).listen

    @asynccontextmanager
    async def running() -> AsyncIterator[Callable[[], None]]:
        front = FrontEnd(name, settings)
        with listening(address, f"{name}.listen") as listener:
            async with serving(front, listener):
                log.info("listening on %s", address)
                yield front.reload
        log.info("stopped")

    begin(name)
    be_the_only(name, settings)
    run_on_loop(running())
