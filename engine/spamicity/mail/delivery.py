"""What mail servers and filters add to a message. Leaving it out makes every copy of a mail read alike."""

import re

MAIL_SYSTEMS = ("mailer-daemon", "mail-daemon", "mailer_daemon", "postmaster")  # the users that servers bounce as
OF_FAILURE = re.compile(  # a bounce's words, in lower case
    rb"undeliver|n.t be delivered|n.t delivered|unable to deliver|deliver[ey] (?:status|fail|has fail|error|notif)"
    rb"|failure notice|returned mail|\b[45]\.\d\.\d|\b5[05]\d\b"
)

_ADDED_NAMES = frozenset(
    b"""
    received x-received return-path x-return-path old-return-path delivered-to x-delivered-to x-original-to
    envelope-to x-envelope-to envelope-from x-envelope-from x-original-from delivery-date x-delivery-date
    original-recipient x-rcpt-to x-mail-from x-apparently-to apparently-to x-resolved-to x-sieve
    x-sieve-redirected-from x-mime-autoconverted x-authentication-warning x-originalarrivaltime
    status x-status x-uid x-uidl x-imap x-imapbase x-keywords x-label lines x-folder x-account-key x-tuid x-from-line
    authentication-results authentication-results-original received-spf dkim-filter dmarc-filter
    x-bogosity x-scanned-by x-filtered-by x-junk x-junkmail x-quarantine-id x-policyd-weight x-sa-do-not-run
    deliver-to
    """.split()
)
_ADDED_PREFIXES = tuple(
    b"""
    x-spam x-rspam x-dspam x-crm114 x-amavis x-virus x-antivirus x-anti-virus x-antispam x-anti-spam x-clamav
    x-greylist x-pyzor x-razor x-dcc x-sa-exim x-mailscanner x-barracuda x-proofpoint x-ironport ironport- x-cmae
    x-forefront x-microsoft-antispam x-ms-exchange-organization x-mimecast x-sophos x-kse x-klms x-getmail
    x-fetchmail x-mozilla- x-evolution x-gmail-labels x-gm-thrid x-kmail arc-
    """.split()
)
# Mail clients show these, or act on them, although their names are like those of a server's notes.
_SHOWN_PREFIXES = tuple(
    b"""
    status x-status x-keywords x-label x-mozilla- x-evolution x-gmail-labels x-kmail x-priority x-msmail-priority
    x-message-flag x-face x-image-url x-mailer x-newsreader x-sender x-original-from x-original-sender x-reply-to
    x-confirm-reading-to x-unsent x-comment-to x-microsoft-classified x-ms-tnef x-ms-has-attach
    """.split()
)
_UNSEEN_NAMES = (b"dkim-signature", b"domainkey-signature", b"content-length")
_FIELD_NAME = re.compile(rb"[!-9;-~]+")
# The ids that Postfix (short and long), Sendmail, Exim and Gmail give to a mail that came without one.
_ADDED_MESSAGE_ID = re.compile(
    rb"\s*<(?:\d{14}\.[0-9A-F]{6,16}|[0-9B-DF-HJ-NP-TV-Zb-df-hj-np-tv-y]{10,11}z[0-9B-DF-HJ-NP-TV-Zb-df-hj-np-tv-y]{1,9}"
    rb"|\d{12}\.\w{8}\d{6,7}|E\w{6}-\w{6,11}-\w{2,4}|[\w.]{1,80}SMTPIN_ADDED_MISSING)@"
)
_VERDICT = (
    r"(?:(?:possible|probable|probably|suspected|likely|maybe)[ _-])?(?:spam|junk)\??(?:[ :=(]{1,2}[\d./]{1,12}\)?)?"
)
_SUBJECT_TAGS = re.compile(
    rf"(?:\s*+(?:[\[{{(<]\*{{0,5}} ?{_VERDICT} ?\*{{0,5}}[\]}})>]:?|[*+]{{1,9}} ?{_VERDICT} ?[*+]{{1,9}}|spam:))+\s*",
    re.IGNORECASE,
)


def is_added(name: bytes) -> bool:
    """Whether delivery, a mail client or a filter writes fields of this lower-case name."""
    return name in _ADDED_NAMES or name.startswith(_ADDED_PREFIXES) or b"-mailscanner" in name


def is_unseen(name: bytes) -> bool:
    """Whether a server or a milter may add a field of this lower-case name without changing what a reader sees."""
    is_note = is_added(name) or name.startswith(b"x-") or name in _UNSEEN_NAMES
    return is_note and not name.startswith(_SHOWN_PREFIXES) and _FIELD_NAME.fullmatch(name) is not None


def is_added_message_id(value: bytes) -> bool:
    return _ADDED_MESSAGE_ID.match(value) is not None


def untagged(subject: str) -> str:
    """The subject without a filter's prefix, such as "[SPAM] " or "***SPAM*** "."""
    lower = subject.casefold()
    tags = _SUBJECT_TAGS.match(subject) if "pam" in lower or "junk" in lower else None
    return subject[tags.end() :] if tags else subject


def without_prefix(message: bytes, prefix: str | None) -> bytes:
    """The message as it was before the milter put this site's own prefix on its subject."""
    if not prefix:
        return message
    other_lines = rb"(?>(?!(?i:subject):)[^\r\n].*+\n)*+"
    found = re.match(rb"(%b(?i:subject):\s*+)%b ?" % (other_lines, re.escape(prefix.encode())), message)
    return found[1] + message[found.end() :] if found else message
