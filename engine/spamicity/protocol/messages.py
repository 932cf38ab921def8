"""The fields of a request for a verdict, and of its answer. Every field crosses the socket by its name.

A request may come from any program that can reach the socket, so reading one checks it. A bad one raises ValueError,
TypeError or KeyError.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from spamicity.policy.envelope import Doubt, Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.observing import Observation
from spamicity.protocol.wire import Fields
from spamicity.signals.weights import SIGNAL_NAME
from spamicity.store.verdicts.entry import ACTIONS

_ORIGINS = ("", "milter", "http", "spamd")
_MAX_SIGNALS = 64


class ScanRequest(NamedTuple):
    envelope: Envelope
    origin: str  # the daemon that asks, if one does; only then is the verdict logged
    size: int  # of the whole mail, of which the request may hold only the start
    observation: Observation | None = None


def request_fields(request: ScanRequest) -> Fields:
    fields: Fields = {"envelope": _envelope_fields(request.envelope), "origin": request.origin, "size": request.size}
    if request.observation:
        fields["observation"] = request.observation._asdict()
    return fields


def request_in(fields: Fields, body_size: int) -> ScanRequest:
    origin = fields.get("origin", "")
    if origin not in _ORIGINS:
        raise ValueError("unknown origin")
    envelope, size = _envelope(fields.get("envelope", {})), _size(fields.get("size", body_size))
    observation = _observation(fields["observation"]) if "observation" in fields else None
    return ScanRequest(envelope, origin, size, observation)


def answer_fields(judgement: Judgement, origin: str = "") -> Fields:
    fields = judgement._asdict()
    del fields["check"]
    if origin:  # a daemon never judges the mail again
        del fields["resembles_spam"], fields["is_bounce"]
    return fields


def answer_in(fields: Fields) -> Judgement:
    return Judgement(**fields)


def _envelope_fields(envelope: Envelope) -> Fields:
    """What few mails have is left out of the others' requests."""
    fields = envelope._asdict()
    del fields["authors"], fields["message_id"], fields["quoted"]  # the engine reads them itself
    for name in ("relayed", "null_sender", "login", "only_counted"):
        if not fields[name]:
            del fields[name]
    if doubt := fields.pop("doubt"):
        fields["doubt"] = doubt._asdict()
    return fields


def _envelope(given: Any) -> Envelope:
    told = Envelope(**given)
    _require_text(told.queue_id, told.client, told.sender, told.verified_from, told.login, *told.recipients)
    return Envelope(
        told.queue_id,
        told.client,
        told.sender,
        list(told.recipients),
        _signals(told.signals),
        told.verified_from,
        bool(told.relayed),
        None if told.doubt is None else _doubt(told.doubt),
        bool(told.null_sender),
        told.login,
        bool(told.only_counted),
    )


def _doubt(given: Any) -> Doubt:
    fault, signals, verified_from = Doubt(**given)
    _require_text(fault, verified_from)
    return Doubt(fault, _signals(signals), verified_from)


def _require_text(*given: object) -> None:
    if not all(type(text) is str for text in given):
        raise TypeError("the envelope holds something other than text")


def _signals(given: Sequence[str]) -> list[str]:
    if given and (len(given) > _MAX_SIGNALS or not all(map(SIGNAL_NAME.fullmatch, given))):
        raise ValueError("the envelope's signals are too many or badly named")
    return list(dict.fromkeys(given or ()))


def _observation(given: Any) -> Observation:
    would, rule = Observation(**given)
    if would not in ("", *ACTIONS):
        raise ValueError("bad action")
    return Observation(would, str(rule))


def _size(given: object) -> int:
    if not isinstance(given, int) or not 0 <= given < 1 << 62:
        raise ValueError("bad size")
    return given
