"""The fields of a request for a verdict, and of its answer. Every field crosses the socket by its name.

A request may come from any program that can reach the socket, so reading one checks it. A bad one raises ValueError,
TypeError or KeyError.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from spamicity.policy.envelope import Doubt, Envelope
from spamicity.policy.judgement import Judgement
from spamicity.policy.observing import Observation
from spamicity.protocol.wire import Fields
from spamicity.signals.weights import SIGNAL_NAME
from spamicity.store.verdicts.entry import ACTIONS

_ORIGINS = ("", "milter", "http", "spamd")
_MAX_SIGNALS = 64
_USUAL = {"rule": "", "would": "", "reject_text": "", "subject_prefix": "", **Judgement._field_defaults}
_SELDOM = ("rule", "would", "reject_text", "subject_prefix", "evidence", "unfamiliar", "observed")
_ENVELOPE_NAMES = frozenset(Envelope._fields)
_in_judgements_order = itemgetter(*Judgement._fields)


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
    """Like a request, it leaves out what few mails have."""
    verdict, action, spamicity, log_odds, threshold, points, model, *_ = judgement
    fields: Fields = {
        "verdict": verdict,
        "action": action,
        "spamicity": spamicity,
        "log_odds": log_odds,
        "threshold": threshold,
        "points": points,
        "model": model,
        "signals": judgement.signals,
    }
    for name in _SELDOM:
        if value := getattr(judgement, name):
            fields[name] = value
    if judgement.site_threshold is not None or judgement.required != _USUAL["required"]:
        fields.update(site_threshold=judgement.site_threshold, required=judgement.required)
    if not origin:  # a daemon never judges the mail again
        fields.update(resembles_spam=judgement.resembles_spam, is_bounce=judgement.is_bounce)
    return fields


def answer_in(fields: Fields) -> Judgement:
    return tuple.__new__(Judgement, _in_judgements_order(_USUAL | fields))


def _envelope_fields(envelope: Envelope) -> Fields:
    """What few mails have is left out of the others' requests. So is what the engine reads in the mail itself."""
    queue_id, client, sender, recipients, signals, verified_from, relayed, doubt, null_sender, login, *_ = envelope
    fields: Fields = {"queue_id": queue_id, "client": client, "sender": sender, "recipients": recipients}
    if signals or verified_from:
        fields.update(signals=signals, verified_from=verified_from)
    if relayed or null_sender or login or envelope.only_counted:
        fields.update(relayed=relayed, null_sender=null_sender, login=login, only_counted=envelope.only_counted)
    if doubt:
        fields["doubt"] = doubt._asdict()
    return fields


def _envelope(given: Any) -> Envelope:
    if type(given) is not dict or not given.keys() <= _ENVELOPE_NAMES:
        raise TypeError("the envelope has an unknown field")
    get = given.get
    queue_id, client, sender, recipients = (
        get("queue_id", ""),
        get("client", ""),
        get("sender", ""),
        get("recipients", ()),
    )
    verified_from, login, signals, doubt = get("verified_from", ""), get("login", ""), get("signals"), get("doubt")
    _require_text(queue_id, client, sender, verified_from, login, *recipients)
    return Envelope(
        queue_id,
        client,
        sender,
        list(recipients),
        _signals(signals) if signals else [],
        verified_from,
        bool(get("relayed")),
        None if doubt is None else _doubt(doubt),
        bool(get("null_sender")),
        login,
        bool(get("only_counted")),
    )


def _doubt(given: Any) -> Doubt:
    fault, signals, verified_from = Doubt(**given)
    _require_text(fault, verified_from)
    return Doubt(fault, _signals(signals), verified_from)


def _require_text(*given: object) -> None:
    for text in given:
        if type(text) is not str:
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
