"""The replies, laid out as SpamAssassin's own spamd lays them out, because clients parse them by position."""

from collections.abc import Sequence

from spamicity.daemons.spamd.request import Head
from spamicity.daemons.spamd.rewriting import observed, rewritten
from spamicity.model.card import STARTER
from spamicity.model.score import strongest_first
from spamicity.policy.judgement import Judgement
from spamicity.policy.score import TAG_POINTS, spamicity_of
from spamicity.printable import printable
from spamicity.protocol.wire import Buffer
from spamicity.signals.tally import tally

PONG = b"SPAMD/1.5 0 PONG\r\n"


def verdict_reply(head: Head, message: bytes, judgement: Judgement) -> list[Buffer]:
    spam = judgement.verdict == "spam"
    body: Sequence[Buffer] = ()
    if head.command in ("PROCESS", "HEADERS"):
        header_block, rest = rewritten(message, judgement)
        body = [header_block, rest] if head.command == "PROCESS" else [header_block]
    elif head.command == "SYMBOLS":
        body = [_symbol_list(head, [*_symbols(judgement), *strongest_first(judgement.signals)])]
    elif head.command == "REPORT" or (head.command == "REPORT_IFSPAM" and spam):
        body = [_report(judgement)]
    return _reply(head, f"{spam} ; {judgement.points:.1f} / {judgement.required:.1f}", body)


def observed_reply(head: Head, message: bytes, judgement: Judgement | None) -> list[Buffer]:
    """Clients act on the verdict, the points and the symbols, so those say nothing. Without a judgement, none came."""
    body: Sequence[Buffer] = ()
    if head.command in ("PROCESS", "HEADERS"):
        body = observed(message, judgement)[: 2 if head.command == "PROCESS" else 1]
    elif head.command == "SYMBOLS":
        body = [_symbol_list(head, ["SPAMICITY_OBSERVED"])]
    elif head.command == "REPORT":
        found = (
            f"spamicity={judgement.spamicity:.5f} would={judgement.would or 'accept'}" if judgement else "no verdict"
        )
        body = [f"Only observed: {found}\n".encode()]
    return _reply(head, f"False ; 0.0 / {TAG_POINTS}", body)


def _symbol_list(head: Head, symbols: Sequence[str]) -> bytes:
    return _ascii(",".join(symbols)) + (b"" if head.version >= (1, 3) else b"\r\n")


def _reply(head: Head, outcome: str, body: Sequence[Buffer]) -> list[Buffer]:
    headers = [f"Spam: {outcome}"]
    # Exim speaks 1.2, and fails on any line between the status and Spam, or after Spam.
    if head.command in ("PROCESS", "HEADERS") or (head.command != "CHECK" and head.version >= (1, 3)):
        headers.insert(0, f"Content-length: {sum(map(len, body))}")
    return [success(headers), *body]


def success(headers: Sequence[str]) -> bytes:
    return "\r\n".join(["SPAMD/1.1 0 EX_OK", *headers, "", ""]).encode()


def failure(code: int, reason: str) -> bytes:
    return b"SPAMD/1.0 %d %b\r\n" % (code, _ascii(reason)[:200])  # spamc's line buffer is small


def _symbols(judgement: Judgement) -> list[str]:
    applying = {
        f"SPAMICITY_{judgement.verdict.upper()}": True,
        "SPAMICITY_QUARANTINE": judgement.action == "quarantine",
        "SPAMICITY_REJECT": judgement.action == "reject",
        "SPAMICITY_UNTRAINED": judgement.model == STARTER,
        "GTUBE": judgement.rule == "gtube",
    }
    return [symbol for symbol, applies in applying.items() if applies]


def _report(judgement: Judgement) -> bytes:
    """Exim puts this in a header, so it is ASCII and has no line break from the mail."""
    verdict_symbol, *other_symbols = _symbols(judgement)
    content, *signals = tally(judgement.points, judgement.signals)
    score = f"spamicity={judgement.spamicity:.5f} threshold={spamicity_of(judgement.threshold):.5f}"
    lines = [
        f"Content analysis details: ({judgement.points:.1f} points, {judgement.required:.1f} required)",
        "",
        " pts rule name              description",
        f"---- {'-' * 22} {'-' * 50}",
        f"{content.points:4.1f} {verdict_symbol:<22} {score} model={judgement.model}",
        *(f'{"":<28}["{passage}"]' for passage in judgement.evidence),
        *(f"{points:4.1f} {name:<22} {meaning}".rstrip() for name, points, meaning in signals),
        *(f" 0.0 {symbol:<22} {_MEANINGS[symbol]}" for symbol in other_symbols),
    ]
    return b"".join(_ascii(line) + b"\n" for line in lines)


def _ascii(text: str) -> bytes:
    return printable(text).encode("ascii", "backslashreplace")


_MEANINGS = {
    "SPAMICITY_QUARANTINE": "Over policy.quarantine_above",
    "SPAMICITY_REJECT": "Over policy.reject_above",
    "SPAMICITY_UNTRAINED": "The filter has not been trained yet",
    "GTUBE": "Holds the test string for spam filters",
}
