"""The end of a mail that is only observed. Whatever happens, it is accepted, with X-Spamicity at most."""

from typing import TYPE_CHECKING

from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import refusal_of
from spamicity.policy.observing import DNS_SECONDS, WAIT_SECONDS, Observation
from spamicity_milter import forgeries
from spamicity_milter.actions import Mta
from spamicity_milter.log_lines import NO_ROOM_RULE, log_judgement, rule_for
from spamicity_milter.mail import Mail
from spamicity_milter.worker import Worker

if TYPE_CHECKING:
    from spamicity_milter.verifying import VerifiedMail


async def observe(
    worker: Worker,
    mta: Mta,
    mail: Mail,
    verified: "VerifiedMail | None",
    envelope: Envelope,
    over_smtp: bool,
    started: float,
) -> None:
    size, deadline = mail.spool.size, started + min(WAIT_SECONDS, worker.settings.milter.timeout)
    try:
        if not (mail.scanned or envelope.only_counted):
            would, rule = _without_engine(worker, mail, envelope, over_smtp)
            worker.note_unscored(envelope, size, "accept", rule or "authenticated", started, Observation(would))
            return
        if mail.scanned:
            _note_denied(worker, envelope, started)
        if mail.scanned and verified:
            envelope = await verified.with_findings(envelope, worker, deadline, DNS_SECONDS)
        judgement = await worker.judge(mail, envelope, _without_engine(worker, mail, envelope, over_smtp), deadline)
        for name, value in judgement.only_observed().headers() if mail.scanned else ():
            mta.add_header(name, value)
        log_judgement(envelope, size, judgement, started)
    except Exception as error:
        # An engine that was too slow for this wait might have answered within milter.timeout.
        defers = worker.settings.milter.on_error == "tempfail" and not isinstance(error.__cause__, TimeoutError)
        would = _without_engine(worker, mail, envelope, over_smtp).would or (
            "tempfail" if defers and mail.scanned else ""
        )
        worker.note_unscored(envelope, size, "accept", rule_for(error), started, Observation(would))


def _without_engine(worker: Worker, mail: Mail, envelope: Envelope, over_smtp: bool) -> Observation:
    """What the milter would have done by itself."""
    if mail.has_too_many_forgeries:
        return Observation(forgeries.action_for(worker.settings.policy, envelope, over_smtp), forgeries.RULE)
    if mail.scanned and worker.lacks_room_for(mail):
        return Observation("tempfail", NO_ROOM_RULE)
    return Observation()


def _note_denied(worker: Worker, envelope: Envelope, started: float) -> None:
    """If every recipient is denied, the mail's own entry says so."""
    policy = worker.settings.policy
    if policy.deny.recipients:
        denied = {address: rule for address in envelope.recipients if (rule := refusal_of(policy, address))}
        for address, rule in denied.items() if len(denied) < len(set(envelope.recipients)) else ():
            worker.note_unscored(
                envelope._replace(recipients=[address]), 0, "accept", rule, started, Observation("reject")
            )
