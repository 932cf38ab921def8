"""`spamicity match`."""

import pytest

from spamicity.admin.main import main
from spamicity.match.matcher_names import MATCHERS


@pytest.fixture
def match(tmp_path, capsysbinary, monkeypatch):
    def run(patterns, text, *options, settings=""):
        monkeypatch.chdir(tmp_path)
        for name, content in (("patterns", patterns), ("text", text), ("settings", settings.encode())):
            (tmp_path / name).write_bytes(content)
        status = main(["match", "--config", "settings", "--patterns", "patterns", *options, "text"])
        return status, *capsysbinary.readouterr()

    return run


@pytest.mark.parametrize("matcher", MATCHERS)
def test_it_prints_offsets_and_patterns(match, matcher):
    assert match(b"HER\nIRIS\nIS\n", b"IRISTHER her", "--matcher", matcher)[:2] == (0, b"0\tIRIS\n2\tIS\n5\tHER\n")


def test_patterns_and_text_are_raw_bytes(match):
    assert match(b" a\n\xff\0\n#\n", b"A a\xff\0#")[:2] == (0, b"1\t a\n3\t\xff\0\n5\t#\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_list_saved_on_windows(match, encoding):
    assert match("é\r\n\r\nb\r\né\r\n".encode(encoding), "béb".encode())[1].decode() == "0\tb\n1\té\n3\tb\n"


def test_the_matcher_comes_from_the_settings(match):
    assert match(b"hello\nworld", b"herld")[:2] == (0, b"")
    assert match(b"hello\nworld", b"herld", settings="engine:\n  matcher: shift-or\n")[:2] == (0, b"0\thello\n")


def test_no_patterns_is_an_error(match):
    assert match(b"\n", b"text") == (2, b"", b"spamicity: patterns: there are no patterns; write one a line\n")


def test_patterns_and_a_text_in_different_encodings_are_pointed_out(match):
    legacy, modern = "café\r\nau\r\n".encode("windows-1252"), "café au".encode()
    status, found, said = match(legacy, modern)
    assert (status, found) == (0, b"6\tau\n") and b"'caf\\xe9' is not UTF-8" in said and b"--encoding" in said
    assert match(legacy, modern, "--encoding", "windows-1252") == (0, "0\tcafé\n6\tau\n".encode(), b"")
    assert match(legacy, legacy) == (0, b"0\tcaf\xe9\n6\tau\n", b"")
    assert "has 'café' in Windows-1252" in match("café".encode(), legacy)[2].decode()
    assert b"no encoding" in match(legacy, modern, "--encoding", "abacus")[2]
