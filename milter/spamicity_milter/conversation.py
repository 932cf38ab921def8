"""What the milter does at each step of a connection from the MTA, whichever driver brings the steps."""

import time
from typing import TYPE_CHECKING

from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import refusal_of
from spamicity.policy.observing import Observation, is_observed
from spamicity.policy.traffic.running import is_dry_run
from spamicity.policy.traffic.traps import trap_of
from spamicity.senders.addresses import IpAddress, ip_address_in
from spamicity.senders.origin import Origin, is_relay
from spamicity.senders.server_notes import behind_relay
from spamicity_milter import actions, forgeries, options
from spamicity_milter.actions import Mta, Refusal
from spamicity_milter.applications import Application, application_at
from spamicity_milter.log_lines import NO_ROOM_RULE, log_judgement, log_withheld_refusal, rule_for
from spamicity_milter.mail import Mail, address_of
from spamicity_milter.observing import observe
from spamicity_milter.worker import Worker

if TYPE_CHECKING:
    from spamicity_milter.verifying import Client, VerifiedMail

ACTIONS = options.ADD_HEADERS | options.CHANGE_HEADERS | options.QUARANTINE | options.REMOVE_RECIPIENTS

_LEFT_OUT = options.NO_HELO | options.NO_END_OF_HEADERS | options.NO_UNKNOWN
_QUIET = options.QUIET_CONNECT | options.QUIET_MAIL | options.QUIET_DATA | options.QUIET_HEADER | options.QUIET_BODY
_QUIET_ENVELOPE = options.QUIET_RECIPIENT | options.NO_DATA  # DATA serves only to acknowledge what follows a reply
_MAX_RECIPIENTS = 5000
_MAX_NAMED_TRAPS = 100  # so that they leave room for the other recipients
_MAX_HELO = _MAX_LOGIN = 300
_MAX_ARGUMENT = 2048  # Postfix's longest line


class Conversation:
    """One connection, which carries any number of mails. Its steps come one at a time, but on any thread."""

    __slots__ = (
        *("_answers_recipients", "_application", "_client", "_mail", "_over_smtp", "_relay"),
        *("_verified", "_verifying", "_worker", "steps"),
    )

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._client = ""
        self._over_smtp = True
        self._relay: IpAddress | None = None  # the client, if it is one of senders.relays
        self._application: Application | None = None
        self._mail: Mail | None = None
        self._answers_recipients = bool(worker.settings.policy.deny.recipients)
        self.steps = _LEFT_OUT | _QUIET | (0 if self._answers_recipients else _QUIET_ENVELOPE)  # to ask for
        self._verifying: Client | None = None
        self._verified: VerifiedMail | None = None  # the mail again, if senders are verified
        if verifier := worker.verifier:
            from spamicity_milter import verifying

            self._verifying = verifying.Client(verifier)
            if worker.settings.senders.uses_dns:  # Postfix holds quiet steps back, and look-ups should start early
                self.steps &= ~(options.QUIET_CONNECT | options.QUIET_MAIL)
            if worker.settings.senders.verify:  # DKIM needs each header as it was sent
                self.steps = self.steps & ~options.NO_HELO | options.QUIET_HELO | options.LEADING_SPACE

    @property
    def mail(self) -> Mail:
        """Takes the headers and the body."""
        if self._mail is None:  # the MTA left out MAIL FROM
            self._mail = Mail("", True, self._worker.room)
        return self._mail

    def agree(self, offered: int) -> int:
        """Settles the steps, from those that the MTA offers."""
        self.steps &= offered
        return self.steps

    def connect(self, address: str, port: int) -> None:
        """`address` is empty if the MTA does not know it. For mail from `sendmail`, an MTA makes up this client."""
        self._client = address
        self._over_smtp = (address, port) != ("127.0.0.1", 0)
        if relays := self._worker.settings.senders.relays:
            self._relay = client if is_relay(client := ip_address_in(address), relays) else None
        if self._worker.settings.tells_applications:
            self._application = application_at(self._worker.settings, address, self._over_smtp)
        if self._verifying:
            self._verifying.connect(address)

    def helo(self, name: bytes) -> None:
        if self._verifying:
            self._verifying.helo(name[:_MAX_HELO].decode(errors="replace"))

    def mail_from(self, mta: Mta, argument: bytes) -> None:
        self.end_mail()
        login = mta.macro("{auth_authen}")
        scanned = self._worker.settings.milter.scan_authenticated or not login
        sender, room = address_of(argument), self._worker.room
        if self._verifying:
            self._mail = self._verified = self._verifying.new_mail(sender, scanned, room, bool(login))
        else:
            self._mail = Mail(sender, scanned, room)
        self._mail.login = login[:_MAX_LOGIN].lower()
        self._worker.in_hand.add(self._mail)

    def recipient(self, mta: Mta, argument: bytes) -> Refusal | None:
        mail, address, policy = self.mail, address_of(argument), self._worker.settings.policy
        observed = is_observed(policy, (address,))
        is_trap = trap_of(self._worker.settings, address)
        if self._answers_recipients and mail.scanned and not is_trap and (rule := refusal_of(policy, address)):
            envelope = Envelope(mta.macro("i"), self._client, mail.sender, [address])
            if not (policy.dry_run or observed):
                if not self._relay:
                    self._worker.note_unscored(envelope, 0, "reject", rule, time.monotonic())
                    if self._over_smtp:
                        return actions.RECIPIENT_REFUSED
                # A refusal would make a relay send a bounce, and leave all of a local mail in Postfix's maildrop.
                if len(mail.denied) < _MAX_RECIPIENTS:
                    mail.denied.append(argument[:_MAX_ARGUMENT])
                return None
            log_withheld_refusal(envelope, rule)
        mail.observed |= observed
        if not is_trap:
            mail.is_for_people = True
            if self._application:
                self._application.note_recipient(mta, mail)
        elif len(mail.trapped) < _MAX_RECIPIENTS:
            mail.trapped.append(argument[:_MAX_ARGUMENT])
        if len(mail.recipients) < _MAX_RECIPIENTS and not (is_trap and len(mail.trapped) > _MAX_NAMED_TRAPS):
            mail.recipients.append(address)
        return None

    async def end_of_message(self, mta: Mta) -> Refusal | None:
        started, mail, worker = time.monotonic(), self.mail, self._worker
        mail.add_body(b"")
        envelope = self._envelope_of(mta, mail)
        if mail.trapped and (mail.observed or is_dry_run(worker.settings.policy, mail.recipients)):
            mail.trapped = []
        if self.steps & options.LEADING_SPACE:
            mta = actions.WithLeadingSpace(mta)
        verified = self._verified
        try:
            if worker.settings.senders.backscatter:
                from spamicity_milter.sent import outbox_in

                outbox_in(worker.settings.state_dir).note(mta, mail, worker.settings.policy)
            if self._relay:
                envelope = self._as_relayed(mail, envelope)
            if mail.observed:
                await observe(worker, mta, mail, verified, envelope, self._over_smtp, started)
                actions.remove_recipients(mta, mail)  # none of them is observed
                if verified:
                    verified.remember()
                return None
            if mail.denied and not mail.recipients:
                return actions.RECIPIENT_REFUSED
            if mail.scanned and verified:
                envelope = await verified.with_findings(envelope, worker)
            if mail.has_too_many_forgeries:
                return self._stop_forgeries(mta, mail, envelope, started)
            if mail.scanned and worker.lacks_room_for(mail):
                worker.note_unscored(envelope, mail.spool.size, "tempfail", NO_ROOM_RULE, started)
                return actions.NO_ROOM
            if mail.scanned or envelope.only_counted:
                judgement = await worker.judge(mail, envelope)
                refusal = actions.apply_judgement(mta, mail, judgement)
                if verified and not (refusal or judgement.observed):
                    verified.let_through(mta, judgement)
                log_judgement(envelope, mail.spool.size, judgement, started)
                return refusal
            rule = "authenticated"
        except Exception as error:  # whatever went wrong, `on_error` decides
            rule = rule_for(error)
            if mail.observed:
                worker.note_unscored(envelope, mail.spool.size, "accept", rule, started, Observation())
                return None
            if mail.has_too_many_forgeries or (mail.scanned and worker.settings.milter.on_error == "tempfail"):
                worker.note_unscored(envelope, mail.spool.size, "tempfail", rule, started)
                return actions.UNAVAILABLE
            if mail.login and worker.settings.outgoing.has_limits:
                from spamicity_milter import blocked

                if blocked.is_stopped(worker.settings, mail):
                    return blocked.stop(worker, mta, mail, envelope, rule, started)
        finally:
            self.end_mail()
        worker.note_unscored(
            envelope, mail.spool.size, "discard" if mail.is_only_for_traps else "accept", rule, started
        )
        if mail.is_only_for_traps:
            return actions.DISCARD
        actions.let_through(mta, mail)
        if verified:
            verified.let_through(mta)
        return None

    def _envelope_of(self, mta: Mta, mail: Mail) -> Envelope:
        if self._application:
            self._application.note_end(mta, mail)
        envelope = Envelope(mta.macro("i"), self._client, mail.sender, mail.recipients, null_sender=not mail.sender)
        if not mail.login:
            return envelope
        only_counted = not mail.scanned and self._worker.settings.outgoing.has_limits
        return envelope._replace(login=mail.login, only_counted=only_counted)

    def _stop_forgeries(self, mta: Mta, mail: Mail, envelope: Envelope, started: float) -> Refusal | None:
        """Without the engine, so that it makes no difference whether that is up."""
        action = forgeries.action_for(self._worker.settings.policy, envelope, self._over_smtp)
        self._worker.note_unscored(envelope, mail.spool.size, action, forgeries.RULE, started)
        if action == "reject":
            return actions.TOO_MANY_FORGERIES
        actions.remove_recipients(mta, mail)
        mta.quarantine(f"spamicity: {forgeries.RULE}")
        return None

    def _as_relayed(self, mail: Mail, envelope: Envelope) -> Envelope:
        """Denied recipients are taken off only if another is left. Otherwise the policy tags or holds the mail."""
        settings, denied = self._worker.settings, list(map(address_of, mail.denied))
        origin = behind_relay(mail.spool.content(), Origin(self._relay), settings.senders.relays)
        envelope = envelope._replace(client=origin.address, relayed=True)
        if not mail.recipients:
            mail.recipients, mail.denied, denied = denied, [], []
        for address in denied:
            rule = f"{refusal_of(settings.policy, address)}, from a relay"
            self._worker.note_unscored(envelope._replace(recipients=[address]), 0, "reject", rule, time.monotonic())
        return envelope._replace(recipients=mail.recipients)

    def end_mail(self) -> None:
        """Also for an abort, and for the end of the connection."""
        if self._mail:
            self._worker.in_hand.discard(self._mail)
            self._mail.spool.close()
            self._mail = self._verified = None
