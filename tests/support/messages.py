"""Builds messages byte by byte, so that a test controls their form exactly."""

import base64
import quopri

HEAD = b"From: Sales <sales@example.org>\nTo: user@example.net\nSubject: An offer\nMessage-ID: <1@example.org>\n"


def part(body, content_type="text/plain; charset=utf-8", encoding=None, more=""):
    data = body.encode() if isinstance(body, str) else body
    head = f"Content-Type: {content_type}\n{more}"
    if encoding:
        head += f"Content-Transfer-Encoding: {encoding}\n"
        data = {"base64": base64.encodebytes, "quoted-printable": quopri.encodestring}.get(encoding, bytes)(data)
    return head.encode() + b"\n" + data


def html_part(source, encoding=None):
    return part(source, "text/html; charset=utf-8", encoding)


def multipart(subtype, *parts):
    boundary = b"=_%d" % sum(map(len, parts))
    body = b"".join(b"--%b\n%b\n" % (boundary, each) for each in parts)
    return b'Content-Type: multipart/%b;\n boundary="%b"\n\n%b--%b--\n' % (subtype.encode(), boundary, body, boundary)


def attachment(name, size=100, content_type="application/octet-stream"):
    return part(
        b"\x01\xfe" * (size // 2), content_type, "base64", f'Content-Disposition: attachment; filename="{name}"\n'
    )


def plain(text):
    return HEAD + part(text)


def html(source):
    return HEAD + html_part(source)


def crlf(raw):
    return raw.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")


def delivered(raw):
    """The copy that a mailbox holds after Postfix, this filter, another filter and Dovecot."""
    added = (
        b"Return-Path: <sales@example.org>\nDelivered-To: user@example.net\n"
        b"Received: from mx.example.net by mx.example.net with LMTP id 7Hq; Tue, 3 Mar 2020 10:00:05 +0000\n"
        b"X-Original-To: user@example.net\nAuthentication-Results: mx.example.net; dkim=none\n"
        b"Received: from out.example.org (out.example.org [192.0.2.1])\n\tby mx.example.net (Postfix) id 4F2A1C0B7E;\n"
        b"\tTue, 3 Mar 2020 10:00:04 +0000\nX-Spamicity: 0.9981\nX-Spam-Flag: YES\nX-Rspamd-Score: 9\n"
        b"X-Bogosity: Spam\nStatus: RO\nX-UID: 7\nContent-Length: 12\n"
    )
    return added + raw.replace(b"\r\n", b"\n").replace(b"Subject: ", b"Subject: [SPAM] ", 1)


def mbox(*messages):
    quoted = [message.replace(b"\n>From ", b"\n>>From ").replace(b"\nFrom ", b"\n>From ") for message in messages]
    return b"".join(b"From sales@example.org  Tue Mar  3 10:00:05 2020\n%b\n" % message for message in quoted)
