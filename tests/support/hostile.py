"""Messages built to exhaust or blind a parser. Those in WITH_PAYLOAD show PAYLOAD to their recipient."""

import base64
from collections.abc import Callable

PAYLOAD = b"cheap pills from our online pharmacy"
HEAD = b"From: sender@example.org\nTo: user@example.net\nSubject: an offer\n"
MEGABYTE = 1 << 20


def _typed(content_type, body, more=b""):
    return HEAD + more + b"Content-Type: " + content_type + b"\n\n" + body


def _html(*pieces):
    return _typed(b"text/html", b"".join(pieces))


def _plain(*pieces):
    return _typed(b"text/plain; charset=utf-8", b"".join(pieces))


def _mixed(*parts):
    return _typed(b"multipart/mixed; boundary=b", b"".join(b"--b\n%b\n" % part for part in parts) + b"--b--\n")


def _text_part():
    return b"Content-Type: text/plain\n\n" + PAYLOAD


def _numbered(pattern, count):
    return b"".join(pattern % number for number in range(count))


def _nested_multiparts(depth, filling=b""):
    opening = b"".join(b"Content-Type: multipart/mixed; boundary=b%d.\n\n--b%d.\n" % (n, n) for n in range(depth))
    closing = b"".join(b"\n--b%d.--" % n for n in reversed(range(depth)))
    return HEAD + opening + _text_part() + filling + closing + b"\n"


def _attachment(size):
    head = b'Content-Type: application/zip; name="a.zip"\nContent-Transfer-Encoding: base64\n\n'
    return head + base64.encodebytes(bytes(range(256)) * (size // 256))


WITH_PAYLOAD: dict[str, Callable[[], bytes]] = {
    "50 MB body": lambda: _plain(PAYLOAD, b"\nlorem ipsum dolor sit amet." * (50 * MEGABYTE // 28)),
    "50 MB line": lambda: _plain(PAYLOAD, b" ", b"x" * (50 * MEGABYTE)),
    "30 MB of emoji": lambda: _plain(PAYLOAD, " 😀".encode() * (6 * MEGABYTE)),
    "30 MB of quoted-printable": lambda: _typed(
        b"text/plain", PAYLOAD + b"=20=\n" * (6 * MEGABYTE), b"Content-Transfer-Encoding: quoted-printable\n"
    ),
    "30 MB of broken base64": lambda: _typed(
        b"text/plain", base64.b64encode(PAYLOAD) + b"IA==" * (7 * MEGABYTE), b"Content-Transfer-Encoding: base64\n"
    ),
    "20 MB attachment first": lambda: _mixed(_attachment(20 * MEGABYTE), _text_part()),
    "50 MB attachment first": lambda: _mixed(_attachment(37 * MEGABYTE), _text_part()),
    "20 MB of blank lines first": lambda: _plain(b" \n" * (10 * MEGABYTE), PAYLOAD),
    "zero-width padding first": lambda: _plain("\u200b".encode() * MEGABYTE, PAYLOAD),
    "5,000 nested multiparts": lambda: _nested_multiparts(5000),
    "nested multiparts round 30 MB": lambda: _nested_multiparts(30, b"\n--b" * (7 * MEGABYTE)),
    "5,000 nested messages": lambda: HEAD + b"Content-Type: message/rfc822\n\n" * 5000 + _text_part(),
    "nested encoded messages": lambda: (
        HEAD
        + b"Content-Type: message/rfc822\nContent-Transfer-Encoding: quoted-printable\n\n" * 30
        + _text_part()
        + b" " * (30 * MEGABYTE)
        + PAYLOAD
    ),
    "100,000 parts": lambda: _mixed(*[b"Content-Type: text/plain\n\n"] * 100_000, _text_part()),
    "100,000 attachments": lambda: _mixed(*[b"Content-Type: image/gif\n\nR0lGODlh"] * 100_000, _text_part()),
    "400 parts with one letter": lambda: _mixed(*[b"\nx"] * 400, _text_part()),
    "400 HTML parts": lambda: _mixed(_text_part(), *[b"Content-Type: text/html\n\n" + b"<b> " * 15_000] * 400),
    "400 parts with padded headers": lambda: _mixed(*[b"a:\n" * 20_000] * 400, _text_part()),
    "20,000 headers": lambda: _numbered(b"X-Padding-%d: value\n", 20_000) + _plain(PAYLOAD),
    "30 MB of headers": lambda: b"a:\n" * (10 * MEGABYTE) + _plain(PAYLOAD),
    "80 KB header": lambda: b"X-Padding: " + b"word " * 16_000 + b"\n" + _plain(PAYLOAD),
    "10 MB folded header": lambda: b"X-Padding: a" + b"\n a" * (3 * MEGABYTE) + b"\n" + _plain(PAYLOAD),
    "unfinished encoded words": lambda: (b"Cc: " + b"=?a?q?a" * 570 + b"\n") * 30 + _plain(PAYLOAD),
    "20,000 parameters": lambda: _typed(b"text/plain" + _numbered(b"; name*%d*=%%41", 20_000), PAYLOAD),
    "300,000 nested HTML tags": lambda: _html(b"<div>" * 300_000, PAYLOAD, b"</div>" * 300_000),
    "300,000 different HTML tags": lambda: _html(_numbered(b"<div id=%d>", 300_000), PAYLOAD),
    "400,000 unknown tags": lambda: _html(PAYLOAD, _numbered(b"<x%x>", 400_000)),
    "400,000 unknown references": lambda: _html(PAYLOAD, b" ", _numbered(b"&x%x;", 400_000)),
    "5,000 nested HTML tags": lambda: _html(_numbered(b'<div style="color:#%06d">', 5000), PAYLOAD),
    "1,900 nested links and red text": lambda: _html(b"<table><td style=color:red><a href=x>" * 1900, PAYLOAD * 1500),
    "unclosed formatting": lambda: _html(b"<p>", _numbered(b"<b id=%d>", 2500), PAYLOAD, b"<p>x" * 2500),
    "unclosed formatting with attributes": lambda: _html(
        b"<p><b ", _numbered(b"a%d ", 2000), b">", PAYLOAD, b"<p>x" * 2500
    ),
    "30,000 attributes": lambda: _html(b"<div ", _numbered(b"a%x ", 30_000), b">", PAYLOAD),
    "attributes heaped on the body": lambda: _html(
        *[b"<body %b>" % b" ".join(b"%x" % (60 * tag + n) for n in range(60)) for tag in range(600)], PAYLOAD
    ),
    "5,000 options": lambda: _html(PAYLOAD, b"<select><selectedcontent>", b"<option selected>x" * 5000),
    "unfinished tags": lambda: _html(PAYLOAD, b"<a href='" * 500_000),
    "unfinished comments": lambda: _html(PAYLOAD, b"<!--<style><title " * 200_000),
    "4 MB of angle brackets": lambda: _html(PAYLOAD, b"<" * (4 * MEGABYTE)),
    "10 MB style block": lambda: _html(b"<style>", _numbered(b".c%d{color:red}\n", 500_000), b"</style>", PAYLOAD),
    "style rules on every tag": lambda: _html(
        b"<style>", _numbered(b".c%d{color:#123}", 4000), b"</style>", _numbered(b"<p class=c%d>", 4000), PAYLOAD
    ),
    "long style rules": lambda: _html(
        b"<style>",
        *[b"%b{%b}" % (b",".join(b".c%d-%d" % (rule, n) for n in range(50)), b"top:1;" * 160) for rule in range(130)],
        b"</style>",
        PAYLOAD,
    ),
    "selectors that backtrack": lambda: _html(
        b"<style>", (b"div " * 11 + b"[id=x] div{color:red}") * 500, b"</style><p id=x>", b"<div>" * 20_000, PAYLOAD
    ),
    "5,000 rules for every tag": lambda: _html(b"<style>", b"*{top:1px}" * 5000, b"</style>", b"<i>" * 40_000, PAYLOAD),
    "11,000 different declarations": lambda: _html(
        b"<p style='", _numbered(b"margin:0 %de-9;", 11_000), b"'>", PAYLOAD
    ),
    "18,000 nested rules": lambda: _html(b"<style>", b"a,b{top:0;" * 18_000, b"</style>", PAYLOAD),
    "mis-nested formatting": lambda: _html(PAYLOAD, (b"<b>" * 40 + b"<p><div>" * 5 + b"</b>" * 40) * 550),
    "end tags that end nothing": lambda: _html(b"<q>" * 500, b"</x>" * 45_000, PAYLOAD),
    "tags on both sides": lambda: _html(
        _numbered(b"<b id=%d></b>", 50_000), PAYLOAD, _numbered(b"<i id=%d></i>", 50_000)
    ),
    "10 MB comment": lambda: _html(b"<!--", b"meeting notes " * 750_000, b"-->", PAYLOAD),
    "10 MB of hidden text": lambda: _html(b"<div hidden>", b"<p>meeting notes</p>" * 500_000, b"</div>", PAYLOAD),
    "padding on both sides": lambda: _html(b"&nbsp;" * 200_000, PAYLOAD, b"<!--", b"x" * MEGABYTE, b"-->"),
    "endless character reference": lambda: _html(b"<b a='<'>&#", b"1" * 50_000, b"; ", PAYLOAD),
    "combining marks": lambda: _plain(PAYLOAD, b" a", "\u0345\u0301\u0316\u0334".encode() * 100_000),
    "expanding ligatures": lambda: _plain(PAYLOAD, b" ", "\ufdfa".encode() * 100_000),
    "mixed scripts": lambda: _html(PAYLOAD, " aж bа".encode() * 100_000),
    "100,000 links": lambda: _html(PAYLOAD, _numbered(b" <a href='http://%d.example.org/'>a.example.net</a>", 100_000)),
    "NULs": lambda: _plain(b"\0" * 1000, PAYLOAD.replace(b"p", b"p\0"), b"\0" * 1000),
    "invalid UTF-8": lambda: b"X-Note: \xff\xc0\x80\n" + _plain(b"\xed\xa0\x80 \xf8\x88 ", PAYLOAD, b" \xe2\x82"),
    "codec that is no charset": lambda: _typed(b"text/plain; charset=zlib", PAYLOAD + b" \xff"),
    "boundary that never comes": lambda: _typed(b"multipart/mixed; boundary=b", PAYLOAD),
    "no headers": lambda: PAYLOAD,
}

HOSTILE: dict[str, Callable[[], bytes]] = WITH_PAYLOAD | {
    "empty": lambda: b"",
    "only headers": lambda: HEAD.rstrip(),
    "only NULs": lambda: bytes(MEGABYTE),
    "only line ends": lambda: b"\r\n" * MEGABYTE,
    "every byte": lambda: bytes(range(256)) * 4096,
}
