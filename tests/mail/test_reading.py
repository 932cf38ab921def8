"""The same content reads the same in every form, and a mail reads the same before and after delivery."""

import base64

import pytest

from spamicity.mail.limits import MAX_TEXT
from spamicity.mail.reading import read_message
from spamicity.mail.texts import GTUBE
from tests.support.messages import HEAD, attachment, crlf, delivered, html, html_part, multipart, part, plain

TEXT = "Größe zählt: café für 5 €,\nsays   the “Boss”.\n"
READ = 'grösse zählt: café für 5 €, says the "boss".'
RUSSIAN = "Добрый день! Высылаю вам отчет о работе нашего отдела за прошлый месяц, ответьте на него сегодня."
CHINESE = "您好，我们公司有大量的发票可以优惠对外代开，如有需要请来电联系，这是一个机会。"
TAIWANESE = "您好，我們公司有大量的產品可以優惠，如有需要請來電，這是一個機會。"
JAPANESE = "いつもお世話になっております。来週の会議の資料をお送りしますので、ご確認ください。"
KOREAN = "안녕하세요. 다음 주 회의 자료를 보내 드리니 확인하시고 연락을 주시기 바랍니다."
GREEK = "Καλημέρα, σας στέλνω την αναφορά για τον προηγούμενο μήνα και περιμένω την απάντηση."


def labelled(data, charset, encoding="8bit"):
    return HEAD + part(data, f'text/plain; charset="{charset}"' if charset else "text/plain", encoding)


def broken_base64(data):
    return HEAD + b"Content-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: BASE64 \n\n" + data


FORMS = {
    "base64": HEAD + part(TEXT, encoding="base64"),
    "quoted-printable": HEAD + part(TEXT, encoding="quoted-printable"),
    "CRLF": crlf(HEAD + multipart("mixed", part(TEXT, encoding="quoted-printable"))),
    "nested": HEAD + multipart("mixed", multipart("related", multipart("alternative", part(TEXT)))),
    "unclosed multipart": (HEAD + multipart("mixed", part(TEXT))).rsplit(b"\n--", 1)[0],
    "wrong boundary": (HEAD + multipart("mixed", part(TEXT))).replace(b'boundary="', b'boundary="x'),
    "folded boundary": HEAD + b'Content-Type: multipart/mixed; boundary="a\n b"\n\n--a b\n\n' + TEXT.encode(),
    "attached message": HEAD + multipart("mixed", part(HEAD + part(TEXT), "message/rfc822")),
    "encoded attached message": HEAD + part(HEAD + part(TEXT), "message/rfc822", "base64"),
    "digest": HEAD + multipart("digest", b"\n" + HEAD + part(TEXT)),
    "base64 without padding": broken_base64(base64.b64encode(TEXT.encode() + b" ").rstrip(b"=")),
    "base64 with junk": broken_base64(b"!*".join(base64.b64encode(TEXT.encode()).partition(b"Z"))),
    "base64 padded on every line": broken_base64(b"".join(base64.encodebytes(bytes([b])) for b in TEXT.encode())),
    "base64 in name only": broken_base64(TEXT.encode()),
    "soft break with blanks": HEAD + part(TEXT, encoding="quoted-printable").replace(b"says", b"sa= \t\nys"),
    "Windows-1252 as Latin-1": labelled(TEXT.encode("cp1252"), "ISO-8859-1"),
    "Windows-1252 as ASCII": labelled(TEXT.encode("cp1252"), "us-ascii"),
    "Windows-1252 as UTF-8": labelled(TEXT.encode("cp1252"), "utf-8"),
    "UTF-8 as Latin-1": labelled(TEXT.encode(), "latin1"),
    "UTF-8 as UTF-16": labelled(b"\xef\xbb\xbf" + TEXT.encode(), "utf-16"),
    "unknown charset": labelled(TEXT.encode("cp1252"), "DEFAULT_CHARSET"),
    "UTF-16": labelled(TEXT.encode("utf-16"), "utf-16", "base64"),
    "UTF-16 without a mark": labelled(TEXT.encode("utf-16-be"), "UTF-16", "base64"),
    "UTF-16 without a label": labelled(TEXT.encode("utf-16-le"), None, "base64"),
    "UTF-32": labelled(TEXT.encode("utf-32"), "utf-32", "base64"),
    "UTF-7": labelled(TEXT.encode("utf-7"), "unicode-1-1-utf-7"),
    "flowed": HEAD + part(TEXT.replace("says", "sa \nys"), "text/plain; charset=utf-8; format=flowed; DelSp=Yes"),
    "decomposed accents": plain(TEXT.replace("ä", "a\u0308")),
    "encoded words": plain(TEXT).replace(b"An offer", b"=?utf-8?b?QW4g?=\n =?ISO-8859-1?Q?of=66er?="),
    "byte-order mark and blank lines": b"\xef\xbb\xbf\r\n\r\n" + plain(TEXT),
    "envelope line": b"From sales@example.org Tue Mar  3 10:00:05 2020\n" + plain(TEXT),
    "no blank line": HEAD + TEXT.replace(":", "\ufe55").encode(),
    "delivered": delivered(plain(TEXT)),
    "date added": b"Date: Tue, 3 Mar 2020 10:00:05 +0000\n" + plain(TEXT),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(form):
    reading = read_message(FORMS[form])
    assert reading.text == READ
    if form == "UTF-7":  # which some clients show undecoded
        reading = reading._replace(others=[])
    assert reading == read_message(plain(TEXT))._replace(written=reading.written)


def test_headers_keep_their_order_and_the_subject_its_capitals():
    reading = read_message(plain("x"))
    assert reading.headers == [
        ("from", "sales <sales@example.org>"),
        ("to", "user@example.net"),
        ("subject", "an offer"),
        ("message-id", "<1@example.org>"),
    ]
    assert (reading.subject, reading.message_id, reading.signals) == ("An offer", "<1@example.org>", [])


@pytest.mark.parametrize(
    ("text", "codec", "labels"),
    [
        (RUSSIAN, "koi8-r", ["KOI8-R", "koi8r", "windows-1251"]),
        (RUSSIAN, "cp1251", ["windows-1251", "win-1251", "x-cp1251", "koi8-r"]),
        (CHINESE + "镕", "gbk", ["GB2312", "gb_2312-80", "x-gbk", "GB2312_CHARSET"]),
        (TAIWANESE, "big5", ["big5", "CHINESEBIG5", "gb2312"]),
        (JAPANESE, "iso2022_jp", ["ISO-2022-JP"]),
        (JAPANESE + "①", "cp932", ["Shift_JIS", "x-sjis", "iso-2022-jp"]),
        (JAPANESE, "euc_jp", ["euc-jp", "x-euc-jp"]),
        (KOREAN, "euc_kr", ["ks_c_5601-1987", "EUC-KR"]),
        (GREEK, "cp1253", ["windows-1253", "iso-8859-7"]),
    ],
)
def test_charsets_right_misspelled_wrong_and_missing(text, codec, labels):
    expected = read_message(plain(text)).text
    for label in [*labels, None, "iso-8859-1", "utf-8", "nonsense"]:
        assert read_message(labelled(text.encode(codec), label)).text == expected, label


@pytest.mark.parametrize(
    ("value", "subject"),
    [
        (b"=?utf-8?B?0J/RgA==?= =?utf-8?B?0LjQsg?=", "Прив"),
        (b"=?utf-8?Q?caf=C3?=\r\n\t=?UTF-8?q?=A9_au_lait?=", "café au lait"),
        (b"a =?utf-8*en?Q?b?= c=?latin1?Q?=E9?=", "a b cé"),
        (b"=?utf-8?Q?why? not?=", "why? not"),
        (b"=?utf-8?Q?unfinished", "=?utf-8?Q?unfinished"),
        ("会議".encode("iso2022_jp"), "会議"),
        (b"***SPAM*** [spam] {Spam?} [SPAM:7.1] Hello", "Hello"),
        (b"Spam filters compared", "Spam filters compared"),
    ],
)
def test_subjects(value, subject):
    assert read_message(b"Subject: " + value + b"\n\nx").subject == subject


def test_raw_header_bytes_are_in_the_charset_of_the_body():
    raw = b"Subject: " + "Да".encode("koi8-r") + b"\n" + multipart("mixed", part("x", "text/plain; charset=koi8-r"))
    assert read_message(raw).subject == "Да"


@pytest.mark.parametrize("charset", ["utf-16", "utf-7", "hz"])
def test_raw_header_bytes_are_never_in_a_charset_that_changes_ascii(charset):
    raw = "From: a+b~{@example.org\nSubject:\0\0é\n".encode() + part(
        "x".encode(charset), f"text/plain; charset={charset}"
    )
    assert read_message(raw).headers == [("from", "a+b~{@example.org"), ("subject", "é")]


@pytest.mark.parametrize(
    "parameters",
    [
        "filename*=UTF-8''%D1%81%D1%87%D0%B5%D1%82%201.exe",
        "filename*1=\" 1.exe\";\n filename*0*=koi8-r'ru'%D3%DE%C5%D4",
        'filename="=?utf-8?B?0YHRh9C10YI=?= 1.exe"',
        "FILENAME=счет 1.exe",
    ],
)
def test_file_names(parameters):
    file = part(b"MZ", "application/octet-stream", "base64", f"Content-Disposition: attachment; {parameters}\n")
    reading = read_message(HEAD + multipart("mixed", file))
    assert reading.headers[-1] == ("attachment", "счет 1.exe")
    assert "attachment-exe" in reading.signals


@pytest.mark.parametrize("added", ["20200303100005.4F2A1C0B7E", "48WsxT1VXpz9sPg", "202003031000.023A05Xk012345"])
def test_a_message_id_from_the_mail_server_is_left_out(added):
    bare = plain("x").replace(b"Message-ID: <1@example.org>\n", b"")
    assert read_message(f"Message-Id: <{added}@mx.example.net>\n".encode() + bare).headers == read_message(bare).headers


def test_mbox_quoting_does_not_show():
    assert read_message(plain("a\n>From here")) == read_message(plain("a\nFrom here"))


def test_a_stray_line_does_not_end_the_headers():
    reading = read_message(b"X-Long: broken\nfolding\n" + HEAD + part("hello", encoding="base64"))
    assert (reading.subject, reading.text) == ("An offer", "hello")


def test_the_body_comes_before_attached_text_and_text_is_bounded():
    notes = part("notes " * 9000, more='Content-Disposition: attachment; filename="a.txt"\n')
    text = read_message(HEAD + multipart("mixed", attachment("a.pdf", 500_000), notes, part("the body"))).text
    assert text.startswith("the body notes notes")
    assert MAX_TEXT - 10 < len(text) <= MAX_TEXT


def test_a_long_plain_part_does_not_push_out_a_page():
    assert read_message(HEAD + multipart("mixed", part("notes " * 9000), html_part("buy now"))).text.startswith("buy")


def test_an_empty_html_alternative_yields_to_the_plain_one():
    assert read_message(HEAD + multipart("alternative", part("buy now"), html_part("<p> </p>"))).text == "buy now"


@pytest.mark.parametrize(
    "raw",
    [
        plain(GTUBE),
        HEAD + part("filler\n" * 500_000 + GTUBE + "\nfiller" * 500_000, encoding="base64"),
        HEAD + part("x" * 50 + GTUBE, encoding="quoted-printable"),
        labelled(("y" * 50_000 + GTUBE).encode("utf-16"), "utf-16", "base64"),
        html(GTUBE.replace("*", "&#42;")),
        HEAD + multipart("alternative", part(GTUBE), html_part("hello")),
        HEAD + multipart("mixed", *[part("x")] * 2000, part(GTUBE), *[part("x")] * 2000),
    ],
    ids=["plain", "far in", "quoted-printable", "UTF-16", "entities", "unshown", "past a limit"],
)
def test_gtube(raw):
    assert read_message(raw).gtube


def test_most_of_gtube_is_not_gtube():
    assert not read_message(plain(GTUBE[:-1])).gtube


def test_the_author_and_the_text_are_also_kept_as_written():
    reading = read_message(html("<p>Free <b>CASH").replace(b"Sales <", b"=?utf-8?q?J=C3=BCrgen?=\n <"))
    assert (reading.author, reading.written.split()) == ("Jürgen <sales@example.org>", [b"Free", b"CASH"])
