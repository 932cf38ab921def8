"""Labels the `machine` set for bench/bounces.py, with Python's email package and none of the product's code.

The labels are model-labelled: a model wrote these rules. They err towards calling a mail a bounce, which can only lower
the share of ids that the product is credited with.
"""

import email
import html
import re
from email.header import decode_header, make_header

_OTHER_TYPES = re.compile("disposition-notification|feedback-report")
_OTHER_SUBJECTS = re.compile(
    r"(?i)^\W*(fwd?|read|gelesen):|auto(matic)?[ -]?(reply|response)|away until|out of (the )?office"
    r"|report domain|dmarc|abuse report|complaint|AWS Notification"
)
_SYSTEMS = re.compile(r"(?i)daemon|po+st_?master|mail.*system|<>")
_FAILURES = re.compile(r"(?i)deliver|returned|fail|error|not member")
_FIELD = re.compile(r"(?im)^[ \t>]*(?:(?:x-)?original-)?message-id:\s*(?:<([^<>]+)>|([^<>\s]+@[^<>\s]+))")


def is_bounce(raw):
    """A notice that a mail was not delivered, or not yet."""
    mail = email.message_from_bytes(raw)
    own_types = [part.get_content_type() for part in _own_parts(mail)]
    if any(map(_OTHER_TYPES.search, own_types)):
        return False
    if any("delivery-status" in each for each in own_types):
        actions = re.findall(rb"(?im)^action: *(\w+)", raw)
        return not actions or any(not re.match(rb"(?i)deliver|relayed|expanded", each) for each in actions)
    subject = _subject(mail)
    if _OTHER_SUBJECTS.search(subject):
        return False
    if mail["Return-Path"] == "<>" and "message/rfc822" in own_types:
        return True
    return bool(_SYSTEMS.search(str(mail["From"])) or _FAILURES.search(subject) or mail["X-Failed-Recipients"])


def returned_id(raw):
    """The first Message-ID below the mail's own header, or else the id that the mail answers. None without either."""
    mail = email.message_from_bytes(raw)
    for part in mail.walk():
        named = part is not mail and (part["Message-ID"] or part["X-Original-Message-ID"])
        for text in (f"Message-ID: {named}" if named else "", _text(part)):
            if found := _FIELD.search(text):
                return "".join((found[1] or found[2]).split())
    body = re.split(r"\r?\n\r?\n", raw.decode("latin-1"), maxsplit=1)[-1]
    if found := _FIELD.search(body):
        return "".join((found[1] or found[2]).split())
    answered = re.findall(r"<([^<>\s]+)>", f"{mail['References']} {mail['In-Reply-To']}")
    return answered[-1] if answered else None


def _own_parts(part):
    yield part
    if part.get_content_maintype() == "multipart" and part.is_multipart():
        for child in part.get_payload():
            yield from _own_parts(child)


def _subject(mail):
    try:
        return str(make_header(decode_header(str(mail["Subject"]))))
    except (LookupError, ValueError):
        return str(mail["Subject"])


def _text(part):
    text = "" if part.is_multipart() else (part.get_payload(decode=True) or b"").decode("latin-1")
    return html.unescape(re.sub(r"<[^>]*>", "\n", text)) if part.get_content_type() == "text/html" else text
