"""The milter's log: one `key=value` line a mail, led by the queue id."""

import time

from spamicity.daemons.log import write_line
from spamicity.policy.envelope import Envelope
from spamicity.policy.judgement import Judgement
from spamicity.printable import key_values, quoted
from spamicity.protocol.client import EngineError

NO_ROOM_RULE = "no room to spool it"


def rule_for(error: Exception) -> str:
    """As text: the error would hold its frames, and so the spooled file, until the collector next runs."""
    return f"error: {error if isinstance(error, EngineError) else repr(error)}"


def log_judgement(envelope: Envelope, size: int, judgement: Judgement, started: float) -> None:
    line = (
        f"verdict={judgement.verdict} spamicity={judgement.spamicity:.4f} action={judgement.action} "
        f"sender={quoted(envelope.sender)} size={size} model={judgement.model} time={_since(started)}"
    )
    if judgement.rule or judgement.would:
        line += " " + key_values(rule=judgement.rule or None, would=judgement.would or None)
    _write(envelope, line)


def log_unscored(envelope: Envelope, size: int, action: str, rule: str, started: float, would: str) -> None:
    line = key_values(verdict="none", action=action, sender=envelope.sender, size=size, time=_since(started), rule=rule)
    _write(envelope, f"{line} would={would}" if would else line)


def log_withheld_refusal(envelope: Envelope, rule: str) -> None:
    _write(envelope, key_values(recipient=envelope.recipients[0], would="reject", rule=rule))


def _since(started: float) -> str:
    return f"{(time.monotonic() - started) * 1000:.1f}ms"


def _write(envelope: Envelope, fields: str) -> None:
    if envelope.login:
        fields += f" login={quoted(envelope.login)}"
    write_line(f"{quoted(envelope.queue_id or 'NOQUEUE')}: {fields}")
