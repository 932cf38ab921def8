"""The byte loops that compiled modules run in C give what their sources and the standard library give."""

import binascii
import random

import pytest

from spamicity.compiled.loading import uncompiled
from spamicity.mail.mime import charsets, transfer
from spamicity.mail.text import normalise

MODULES = [(charsets, transfer, normalise), [uncompiled(each.__name__) for each in (charsets, transfer, normalise)]]


def random_bytes(alphabet, count=3000):
    chance = random.Random(1)
    return [b"".join(chance.choices(alphabet, k=chance.randrange(7))) for _ in range(count)]


@pytest.fixture(params=MODULES, ids=["compiled", "uncompiled"])
def modules(request):
    return request.param


def test_only_valid_utf8_is_taken_as_it_stands(modules):
    edges = [bytes([byte]) for byte in b"a\x80\x8f\x90\x9f\xa0\xbf\xc1\xc2\xe0\xed\xee\xf0\xf4\xf5"]
    for data in random_bytes([*edges, b"a" * 17, b"\x80\x80", b"\xbf\xbf"], 20_000):
        assert modules[0].is_plain_utf8(data, b"") == (data.decode(errors="ignore").encode() == data), data


def test_quoted_printable_is_undone(modules):
    for data in random_bytes([b"=", b"\xff", b" ", b"3D", b"\n", b"a" * 70]):
        assert modules[1].decodings(binascii.b2a_qp(data), b"quoted-printable") == [data]


def test_line_ends_become_lf(modules):
    for data in random_bytes([b"\r", b"\n", b"a"]):
        assert modules[1].without_crlf(data) == data.replace(b"\r\n", b"\n")


def test_case_and_blanks_are_folded(modules):
    for data in random_bytes([b" ", b"\t\n", b"\0", b"A", b"b" * 17, "É".encode(), "\xa0".encode()]):
        assert modules[2].normalised_utf8(data, set()) == " ".join(data.decode().replace("\0", "").lower().split())


def test_a_memo_stays_right_when_it_is_full():
    memo = uncompiled("spamicity.mail.memo").Memo(4, 3)
    for number in range(2000):
        source = b"<%d>" % number
        assert memo.get(source, 1, len(source) - 1) is None
        memo.keep(source, 1, len(source) - 1, number)
        assert memo.get(source[1:], 0, len(source) - 2) == (number if number < 1000 else None)
