"""Bounces as servers write them, and the mail that only looks like one."""

import base64
import html
import quopri

from tests.support.letters import words

USER = "user@example.net"
DAEMON = "From: Mail Delivery System <MAILER-DAEMON@far.example.org>\nSubject: Undelivered Mail Returned to Sender\n"
STATUS = "Reporting-MTA: dns; far.example.org\n\nFinal-Recipient: rfc822; gone@example.org\nAction: {}\nStatus: 5.1.1\n"


def original(message_id, more="", text="hello"):
    named = f"Message-ID: <{message_id}>\n" if message_id else ""
    return f"{more}From: {USER}\nTo: gone@example.org\n{named}Subject: hello\n\n{text}\n"


def multipart(head, *parts, kind="mixed"):
    """A part is its type, its text, and perhaps its encoding."""
    body = ""
    for media_type, text, *encoding in parts:
        encode = {"base64": base64.encodebytes, "quoted-printable": quopri.encodestring}.get("".join(encoding))
        body += f"--cut\nContent-Type: {media_type}\n"
        if encode:
            text = encode(text if isinstance(text, bytes) else text.encode()).decode()
            body += f"Content-Transfer-Encoding: {encoding[0]}\n"
        body += f"\n{text}\n"
    return f"{head}To: {USER}\nContent-Type: multipart/{kind}; boundary=cut\n\n{body}--cut--\n".encode()


def plain(text, head=DAEMON):
    return f"{head}To: {USER}\n\n{text}".encode()


def report(*parts, head=DAEMON, action="failed", text="Your mail could not be delivered."):
    status = ("message/delivery-status", STATUS.format(action))
    return multipart(head, ("text/plain", text), status, *parts, kind="report; report-type=delivery-status")


def bounce(message_id, label="ham", more=""):
    """It scores as its `label`."""
    text = words(label, 1, 200)
    return report(("message/rfc822", original(message_id, more, text)), text=text)


def _lines(prefix, text):
    return "".join(prefix + line for line in text.splitlines(keepends=True))


def forms(message_id):
    """Bounces of one mail, by name."""
    mail = original(message_id)
    folded = mail.replace(f" <{message_id[:9]}", f"\n <{message_id[:9]}\n ")
    page = html.escape(mail).replace("\n", "<br>").replace("Message-ID:", "<b>Message-ID:</b>")
    postmaster = "From: postmaster@far.example.org\nSubject: Undeliverable: hello\n"
    return {
        "attached": report(("message/rfc822", mail)),
        "header alone": report(("text/rfc822-headers", mail.partition("\n\n")[0])),
        "delayed": report(("message/rfc822", mail), action="delayed"),
        "base64": report(("message/rfc822", mail, "base64")),
        "file": report(("application/octet-stream; name=mail.dat", mail, "base64")),
        "UTF-16": report(("text/plain; charset=utf-16", mail.encode("utf-16"), "base64")),
        "quoted-printable": report(("text/plain", mail.replace("ID: ", "ID:" + " " * 50), "quoted-printable")),
        "undeclared quoted-printable": plain(mail.replace(message_id[:9], f"{message_id[:9]}=\n")),
        "plain": plain(f"Sorry.\n\n--- Below this line is a copy of the message.\n\n{mail}"),
        "folded": plain(folded),
        "indented": plain(_lines("    ", mail)),
        "quoted and folded": plain(_lines("> ", folded)),
        "without brackets": plain(mail.replace("<", "").replace(">", "")),
        "HTML": multipart(DAEMON, ("text/html", f"<p>{page}</p>")),
        "wrong boundary": report(("message/rfc822", mail)).replace(b"boundary=cut", b"boundary=other"),
        "part without a blank line": report(("message/rfc822", mail)).replace(b"rfc822\n\n", b"rfc822\n"),
        "In-Reply-To": plain("Sorry.", f"{DAEMON}In-Reply-To: <{message_id}>\n"),
        "References": plain("Sorry.", f"{DAEMON}References: <first@example.org>\n <{message_id}>\n"),
        "from a postmaster": plain(mail, postmaster),
        "of a receipt": report(("message/rfc822", original(message_id, "Content-Type: message/feedback-report\n"))),
        "large": report(("text/plain", "filler\n" * 400_000), ("message/rfc822", mail)),
    }


def lookalikes(message_id):
    """Mail that names an id, may have an empty sender, and is no bounce."""
    mail, answering = original(message_id), f"In-Reply-To: <{message_id}>\n"
    ann, postmaster = "From: ann@example.org\n", "From: postmaster@example.org\n"
    receipt = ("message/disposition-notification", f"Original-Message-ID: <{message_id}>\n")
    returned = ("message/rfc822", report(("message/rfc822", mail)).decode().replace("cut", "inner"))
    return {
        "read receipt": multipart(f"{ann}Subject: Read: hello\n{answering}", receipt, kind="report"),
        "receipt from a server": multipart(DAEMON, receipt, kind="report"),
        "delivery receipt": report(("message/rfc822", mail), action="delivered"),
        "absence note": plain(mail, f"{ann}Subject: Away\nAuto-Submitted: auto-replied\n{answering}"),
        "absence note on a failure": plain(mail, f"{ann}Subject: Automatic reply: delivery failed\n"),
        "postmaster's absence note": plain("Back soon.", f"{postmaster}Subject: Abwesend\n{answering}"),
        "feedback": multipart(DAEMON, ("message/feedback-report", "Feedback-Type: abuse"), ("message/rfc822", mail)),
        "DMARC report": multipart(f"{postmaster}Subject: Report domain: example.net\n", ("application/gzip", "x")),
        "forwarded bounce": multipart(f"{ann}Subject: look at this\n", ("text/plain", "Why?"), returned),
        "postmaster's forward": multipart(f"{postmaster}Subject: Fwd: Undeliverable: hello\n", returned),
    }
