"""The signals that only the SMTP session and the DNS can show, with their prior weights in log-odds.

The priors are model-written estimates. A pass says who sent a mail, not that it is good, so it weighs next to nothing.
A check that gave no answer shows no signal.
"""

from collections.abc import Iterable, Sequence

from spamicity.signals.weights import SIGNAL_NAME, Signal

CLIENT_LISTED, DOMAIN_LISTED = "client-in-", "domain-in-"  # each DNS list has a signal, named with one of these
DMARC_REJECT = "dmarc-reject"
CHANGED_BY_LIST, UNKNOWN_LIST = "changed-by-list", "list-unknown"
CORRESPONDENT, REAL_REPLY = "correspondent", "real-reply"

SESSION_SIGNALS = {
    "spf-pass": Signal(0, "SPF allows the client to send for the envelope's domain"),
    "spf-fail": Signal(1.5, "SPF forbids the client to send for the envelope's domain"),
    "spf-softfail": Signal(0.5, "SPF doubts that the client may send for the envelope's domain"),
    "spf-neutral": Signal(0, "SPF says nothing about this client"),
    "spf-none": Signal(0.3, "the envelope's domain has no SPF record"),
    "spf-invalid": Signal(0.3, "the envelope's domain has a broken SPF record"),
    "dkim-pass": Signal(0, "a DKIM signature holds"),
    "dkim-fail": Signal(0.5, "it has DKIM signatures, and none holds"),
    "dkim-none": Signal(0.3, "it has no DKIM signature"),
    "dmarc-pass": Signal(-0.5, "SPF or DKIM proves the From domain, which has a DMARC policy"),
    "dmarc-none": Signal(0, "the From domain has no DMARC policy"),
    "dmarc-fail": Signal(0.5, "it fails DMARC, and the From domain asks for nothing"),
    "dmarc-quarantine": Signal(1.5, "it fails DMARC, and the From domain asks for quarantine"),
    DMARC_REJECT: Signal(2.5, "it fails DMARC, and the From domain asks for refusal"),
    "from-several-domains": Signal(2, "From names several domains, which evades DMARC"),
    "forwarded": Signal(0, "it fails SPF and its author's signature holds, as after forwarding"),
    CHANGED_BY_LIST: Signal(0, "it fails DMARC, and is proven to come from a mailing list that the site knows"),
    UNKNOWN_LIST: Signal(0, "it fails DMARC, and is proven to come from a mailing list that is new here"),
    "own-domain-forged": Signal(2.5, "From claims this site's domain, and fails to prove it"),
    "reverse-name-missing": Signal(1.5, "the client's address has no name"),
    "reverse-name-unconfirmed": Signal(0.7, "the client's name does not lead back to its address"),
    "helo-invalid": Signal(1, "the client greeted with neither a full host name nor its own address"),
    "helo-unknown": Signal(0.5, "the client greeted with a name that does not exist"),
    CORRESPONDENT: Signal(-4, "it is proven to come from an address that a user has written to"),
    REAL_REPLY: Signal(-4, "it answers a mail that a user sent"),
}

_LISTED = {
    CLIENT_LISTED: Signal(3, "the client is on the DNS list {}"),
    DOMAIN_LISTED: Signal(3.5, "the domain of the sender or of a link is on the DNS list {}"),
}

_FAILURES = frozenset(
    {"spf-fail", "spf-softfail", "dkim-fail", "dmarc-fail", "dmarc-quarantine", DMARC_REJECT, "own-domain-forged"}
)

VOUCHING = frozenset({CORRESPONDENT, REAL_REPLY})  # such a mail is never withheld for its score
# Forwarding can cause these in good mail, so a mail is withheld only if its score suffices without them.
FORWARDING_CAN_CAUSE = _FAILURES | {"forwarded", CHANGED_BY_LIST, UNKNOWN_LIST}


def seems_forged(signals: Iterable[str]) -> bool:
    return not _FAILURES.isdisjoint(signals)


def as_changed_by_list(signals: Sequence[str]) -> list[str]:
    return [CHANGED_BY_LIST if name == UNKNOWN_LIST else name for name in signals if name not in _FAILURES]


def session_signals_among(names: Iterable[str]) -> list[str]:
    """For names from another host, which may be anything."""
    return [name for name in names if SIGNAL_NAME.fullmatch(name) and session_signal(name)]


def session_signal(name: str) -> Signal | None:
    """None for a name that is no session signal's."""
    if name in SESSION_SIGNALS:
        return SESSION_SIGNALS[name]
    for prefix, (prior, meaning) in _LISTED.items():
        if name.startswith(prefix):
            return Signal(prior, meaning.format(name.removeprefix(prefix)))
    return None
