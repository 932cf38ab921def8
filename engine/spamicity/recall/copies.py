"""Tells whether a mail is a copy of a spam, only looks like it, or is another mail.

A sketch cannot do that. Phishing often is a good mail with one link changed, and a colleague's warning is the spam with
one line added, so this asks where two mails differ and where they lead. No Message-ID counts: a sender chooses it.
"""

import re
from enum import IntEnum
from hashlib import blake2b
from typing import NamedTuple

from spamicity.mail.attached import unwrapped
from spamicity.mail.delivery import without_prefix
from spamicity.mail.identity import identity
from spamicity.mail.reading import Reading, read_message
from spamicity.mail.text.domains import domain_of
from spamicity.mail.text.links import hosts_of
from spamicity.readers import AS_RAW_TEXT, Unreadable

ALIKE = 0.3  # the share of their runs of three words that two mails must have in common to be compared further
_MOST_CHANGED = 0.3  # of a copy's words
_LONGEST_CHANGE = 8  # words in a row: a greeting with a full name and a firm, but no sentence
_MOST_ADDED = 2  # words, by another sender. "Is this real?" has three
_FEWEST_WORDS = 15  # with fewer, even one sender's mails are alike by chance
_MOST_WORDS = 10_000
HEADER_SLACK = 8000  # bytes, for the fields that servers and filters add

_ADDRESS = re.compile(r"(?<![\w.+=-])[\w.+=-]++@([\w-]++(?>\.[\w-]++)*+)")
_LINK = re.compile(r"(?:https?://|www\.)\S+")
_SIGNS = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"  # of scripts without spaces: each counts as a word
_WORD = re.compile(rf"[{_SIGNS}]|[^\W{_SIGNS}]+|@")
_WITH_DIGITS = re.compile(r"(?<![a-z\d])[a-z]*+\d[a-z\d]*+(?>[-./:,_][a-z]*+\d[a-z\d]*+)*+")
_DIGITS = re.compile(r"\d+")
_SIGNER = re.compile(r"(?:^|;) ?d ?= ?([\w.-]+)")
_PREFIX = re.compile(  # of a reply or a forward
    r"\b(?:re|fwd?|aw|wg|tr|rv|res?|enc|rif|[ri]|sv|vs|v[bl]|antw|doorst|odp|pd|ynt|ilt|отв|ответ|回复|回覆|答复|转发|轉寄"
    r"|返信|転送|회신|전달)(?:\[\d+\])? ?:"
)


class Match(IntEnum):
    OTHER = 0
    LOOKALIKE = 1  # it may be of the same campaign, or the good mail that the spam imitates
    COPY = 2


class Heading(NamedTuple):
    """What is shown and logged of a mail."""

    message_id: str
    sender: str = ""  # the address in its From field
    author: str = ""  # the whole field
    subject: str = ""
    size: int = 0


class Outline(NamedTuple):
    """What is compared of a mail."""

    identity: bytes
    heading: Heading
    words: list[str]  # of the subject and the text, with 0 for each number or id, and @ for each address
    runs: frozenset[tuple[str, str, str]]
    figures: bytes  # a hash of the numbers and ids, if it has any
    is_from_colleague: bool  # its sender has the domain of a recipient
    is_signed: bool  # by its sender's domain, as far as it claims
    answers: int  # how many signs it has of being a reply or a forward
    named: frozenset[str]  # the addresses in its text
    contacts: frozenset[str]  # those of them that are not there for its recipient or its sender
    sites: frozenset[str]  # the domains of its links and its Reply-To
    files: frozenset[str]  # the endings of its files' names

    @property
    def sender(self) -> str:
        return self.heading.sender

    @property
    def domain(self) -> str:
        return _site(self.sender.rpartition("@")[2])


def outline_of(subject_prefix: str | None, given: bytes, careful: bool = False) -> Outline:
    """For a reader to run."""
    message = without_prefix(given, subject_prefix)
    return outline_from(message, read_message(unwrapped(message), careful))


def outline_from(message: bytes, reading: Reading) -> Outline:
    if "unreadable" in reading.signals:
        raise Unreadable(AS_RAW_TEXT)
    fields = dict(reading.headers[::-1])
    subject = fields.get("subject", "")
    text = _LINK.sub(" ", " ".join([subject, reading.whole_text or reading.text]))
    plain = _ADDRESS.sub("@", text) if "@" in text else text
    words = _WORD.findall(_WITH_DIGITS.sub(" 0 ", plain))[:_MOST_WORDS]
    sender = next(reversed(_addresses(fields.get("from", ""))), "")
    recipients = _addresses(f"{fields.get('to', '')} {fields.get('cc', '')}")
    signers = _SIGNER.findall(";".join(value for name, value in reading.headers if name == "dkim-signature"))
    named, domains = frozenset(_addresses(text)), {each.partition("@")[2] for each in recipients}
    contacts = [each for each in named - {sender} if each.partition("@")[2] not in domains]
    figures = " ".join(_WITH_DIGITS.findall(plain))
    return Outline(
        identity(message),
        Heading(reading.message_id.strip("<>"), sender, reading.author, reading.subject, len(message)),
        words,
        frozenset(_runs(words)),
        blake2b(figures.encode(errors="replace"), digest_size=8).digest() if figures else b"",
        any(each.partition("@")[2] == sender.partition("@")[2] for each in recipients if each != sender),
        _site(sender.partition("@")[2]) in map(_site, signers),
        len(_PREFIX.findall(subject)) + ("in-reply-to" in fields or "references" in fields),
        named,
        frozenset(_WITH_DIGITS.sub("0", each) for each in contacts),
        _sites(reading, fields.get("reply-to", "")),
        frozenset(value.rpartition(".")[2] for name, value in reading.headers if name == "attachment"),
    )


def match(spam: Outline, mail: Outline) -> Match:
    if mail.identity == spam.identity:
        return Match.COPY
    if len(spam.runs & mail.runs) < ALIKE * max(len(spam.runs), len(mail.runs)) or _speaks_of(spam, mail):
        return Match.OTHER
    is_same_sender = bool(spam.sender) and mail.sender == spam.sender
    if min(len(spam.words), len(mail.words)) < _FEWEST_WORDS and not is_same_sender:
        return Match.OTHER
    is_copy = _leads_alike(spam, mail) and _differs_little(spam, mail, is_same_sender)
    return Match.COPY if is_copy else Match.LOOKALIKE


def _speaks_of(spam: Outline, mail: Outline) -> bool:
    """Whether it is a reply, a forward or a warning that quotes the spam."""
    is_warning = spam.sender in mail.named - spam.named or mail.is_from_colleague > spam.is_from_colleague
    return mail.answers > spam.answers or (is_warning and mail.sender != spam.sender)


def _leads_alike(spam: Outline, mail: Outline) -> bool:
    """A spam that imitates a good mail must change something to gain by it: a link, an address, a file, or an
    account's number. Two bounces, too, may differ in nothing but the address that failed."""
    if (spam.sites, spam.contacts, spam.files) != (mail.sites, mail.contacts, mail.files):
        return False
    if spam.sender and mail.domain == spam.domain:
        return mail.is_signed <= spam.is_signed
    # Without a number or a link in common, two senders may just use the same form letter.
    return (bool(spam.figures) and mail.figures == spam.figures) or (bool(spam.sites) and mail.domain not in spam.sites)


def _differs_little(spam: Outline, mail: Outline, is_same_sender: bool) -> bool:
    if min(len(spam.words), len(mail.words)) < _FEWEST_WORDS:
        is_as_large = abs(mail.heading.size - spam.heading.size) <= HEADER_SLACK
        return bool(spam.words) and (mail.words, mail.figures) == (spam.words, spam.figures) and is_as_large
    if len(mail.words) - len(spam.words) > (_LONGEST_CHANGE if is_same_sender else _MOST_ADDED):
        return False
    for one, other in ((spam, mail), (mail, spam)):
        changes = _changes(one.words, other.runs)
        if sum(changes) > _MOST_CHANGED * len(one.words) or max(changes) > _LONGEST_CHANGE:
            return False
    return True


def _changes(words: list[str], others: frozenset[tuple[str, str, str]]) -> list[int]:
    """The lengths of the stretches of words that lie in none of the other mail's runs."""
    is_shared = [run in others for run in _runs(words)]
    marks = "".join(" " if any(is_shared[at : at + 3]) else "x" for at in range(len(words)))
    return [0, *map(len, marks.split())]


def _runs(words: list[str]) -> list[tuple[str, str, str]]:
    padded = ["", "", *words, "", ""]
    return list(zip(padded, padded[1:], padded[2:], strict=False))


def _addresses(text: str) -> list[str]:
    return [found[0] for found in _ADDRESS.finditer(text)] if "@" in text else []


def _sites(reading: Reading, reply_to: str) -> frozenset[str]:
    """Also of the links in documents, in QR codes and at the end of a long text."""
    others = [url for _, urls in reading.others for url in urls] + _LINK.findall(reading.whole_text)
    hosts = {*reading.link_hosts, *hosts_of(others, set()), *(each.partition("@")[2] for each in _addresses(reply_to))}
    return frozenset(_site(host) for host in hosts if host)


def _site(host: str) -> str:
    """Spammers number their domains."""
    domain = domain_of(host)
    return _DIGITS.sub("0", domain) if domain[-1:].isalpha() else domain
