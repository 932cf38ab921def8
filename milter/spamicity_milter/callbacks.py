"""What the milter does at each step of the protocol. libmilter calls these on many threads."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

import milter
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.lists import refusal_of
from spamicity.protocol.client import EngineClient, EngineError
from spamicity.protocol.wire import Fields
from spamicity.settings.address import TcpAddress
from spamicity.settings.schema import Settings
from spamicity_milter import actions
from spamicity_milter.actions import Context
from spamicity_milter.log_lines import log_judgement, log_unscored, log_withheld_refusal
from spamicity_milter.mail import Mail, address_of
from spamicity_milter.tcp import acknowledge, descriptor_of, hold_output

CONTINUE: int = milter.CONTINUE
NO_REPLY: int = milter.NOREPLY  # libmilter answers in our place to an MTA that expects it

_ACTIONS = milter.ADDHDRS | milter.CHGHDRS | milter.QUARANTINE
_STEPS_LEFT_OUT = milter.P_NOHELO | milter.P_NOEOH | milter.P_NOUNKNOWN
_STEPS_UNANSWERED = milter.P_NR_CONN | milter.P_NR_MAIL | milter.P_NR_DATA | milter.P_NR_HDR | milter.P_NR_BODY
_RECIPIENTS_UNANSWERED = milter.P_NR_RCPT | milter.P_NODATA
_MAX_RECIPIENTS = 5000
_MAX_UNSCORED, _UNSCORED_A_REQUEST, _UNSCORED_RECIPIENTS = 2000, 100, 10


@dataclass(slots=True)
class Session:
    """One connection from the MTA, which carries any number of mails."""

    tcp_socket: int  # -1 on a Unix socket
    client: str = ""
    answers_recipients: bool = True
    mail: Mail | None = None


class Callbacks:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.in_hand: set[Mail] = set()
        self._engine = EngineClient(settings.engine_socket, settings.milter.timeout)
        self._unscored: deque[Fields] = deque(maxlen=_MAX_UNSCORED)  # for the verdict log, when the engine next answers

    def reconfigure(self, settings: Settings) -> None:
        self.settings = settings
        self._engine.timeout = settings.milter.timeout

    def negotiate(self, context: Context, options: list[int]) -> int:
        tcp_socket = descriptor_of(context) if isinstance(self.settings.milter.listen, TcpAddress) else -1
        session = Session(tcp_socket, answers_recipients=bool(self.settings.policy.deny.recipients))
        context.setpriv(session)
        steps = _STEPS_LEFT_OUT | _STEPS_UNANSWERED | (0 if session.answers_recipients else _RECIPIENTS_UNANSWERED)
        options[:] = [options[0] & _ACTIONS, options[1] & steps, 0, 0]
        return CONTINUE

    def connect(self, context: Context, host_name: str, family: int, address: object) -> int:
        session = context.getpriv()
        acknowledge(session.tcp_socket)
        if isinstance(address, tuple):
            session.client = address[0]
        return NO_REPLY

    def mail_from(self, context: Context, sender: bytes, *parameters: bytes) -> int:
        self.abort(context)
        scanned = self.settings.milter.scan_authenticated or not _macro(context, "{auth_authen}")
        context.getpriv().mail = mail = Mail(address_of(sender), scanned)
        self.in_hand.add(mail)
        return NO_REPLY

    def recipient(self, context: Context, argument: bytes, *parameters: bytes) -> int:
        session, policy = context.getpriv(), self.settings.policy
        mail, address = _mail_of(session), address_of(argument)
        if session.answers_recipients and mail.scanned and (rule := refusal_of(policy, address)):
            envelope = Envelope(_macro(context, "i"), session.client, mail.sender, [address])
            if not policy.dry_run:
                self._note_unscored(envelope, 0, "reject", rule, time.monotonic())
                return actions.reject(context, "Recipient refused")
            log_withheld_refusal(envelope, rule)
        if len(mail.recipients) < _MAX_RECIPIENTS:
            mail.recipients.append(address)
        return CONTINUE if session.answers_recipients else NO_REPLY

    def data(self, context: Context) -> int:
        acknowledge(context.getpriv().tcp_socket)
        return NO_REPLY

    def header(self, context: Context, name: str, value: bytes) -> int:
        session = context.getpriv()
        (session.mail or _mail_of(session)).add_header(name, value)
        return NO_REPLY

    def body(self, context: Context, chunk: bytes) -> int:
        _mail_of(context.getpriv()).add_body(chunk)
        return NO_REPLY

    def end_of_message(self, context: Context) -> int:
        started, session = time.monotonic(), context.getpriv()
        mail = _mail_of(session)
        mail.end_headers()
        envelope = Envelope(_macro(context, "i"), session.client, mail.sender, mail.recipients)
        try:
            if not mail.scanned:
                actions.remove_forged_headers(context, mail)
                self._note_unscored(envelope, mail.spool.size, "accept", "authenticated", started)
                return CONTINUE
            judgement = self._ask_engine(mail, envelope)
            hold_output(session.tcp_socket, True)
            reply = actions.apply_judgement(context, mail, judgement)
            log_judgement(envelope, mail.spool.size, judgement, started)
            return reply
        except Exception as error:  # whatever went wrong, `on_error` decides
            on_error, reason = self.settings.milter.on_error, error if isinstance(error, EngineError) else repr(error)
            self._note_unscored(envelope, mail.spool.size, on_error, f"error: {reason}", started)
            return actions.apply_on_error(context, mail, on_error)
        finally:
            hold_output(session.tcp_socket, False)
            self.end_mail(context)

    def abort(self, context: Context) -> int:
        acknowledge(context.getpriv().tcp_socket)
        return self.end_mail(context)

    def end_mail(self, context: Context) -> int:
        session = context.getpriv()
        if session and session.mail:
            self.in_hand.discard(session.mail)
            session.mail.spool.close()
            session.mail = None
        return CONTINUE

    def _ask_engine(self, mail: Mail, envelope: Envelope) -> Judgement:
        unscored: list[Fields] = []
        with suppress(IndexError):  # another thread took the last
            while self._unscored and len(unscored) < _UNSCORED_A_REQUEST:
                unscored.append(self._unscored.popleft())
        try:
            return self._engine.scan(mail.spool.content(), envelope, "milter", unscored)
        except EngineError:
            self._unscored.extendleft(reversed(unscored))
            raise

    def _note_unscored(self, envelope: Envelope, size: int, action: str, rule: str, started: float) -> None:
        log_unscored(envelope, size, action, rule, started)
        short = envelope._replace(recipients=envelope.recipients[:_UNSCORED_RECIPIENTS])
        self._unscored.append({"time": time.time(), "envelope": short, "size": size, "action": action, "rule": rule})


def _mail_of(session: Session) -> Mail:
    if session.mail is None:  # the MTA left out MAIL FROM
        session.mail = Mail("", scanned=True)
    return session.mail


def _macro(context: Context, name: str) -> str:
    try:
        return context.getsymval(name) or ""
    except UnicodeDecodeError:
        return "unreadable"
