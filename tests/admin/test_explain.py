import re

import pytest

from tests.support.letters import gtube, letter


def test_the_printed_column_adds_up_to_the_score_that_check_gives(trained):
    mail = letter("spam", 400)
    output = trained.run("explain", "--top", 2, "-", stdin=mail).stdout
    *parts, total = map(float, re.findall(r"^ *([+-]\d+\.\d\d)  ", output.partition("Log-odds\n")[2], re.MULTILINE))
    assert sum(parts) == pytest.approx(total)
    assert total == pytest.approx(trained.check(mail)["log_odds"], abs=0.005)
    assert "verdict=spam" in output and "[+" in output and "\x1b" not in output


def test_colour_marks_both_sides_and_the_mail_adds_no_codes(trained):
    mail = letter("ham", 400, "jackpot casino \x1b]0;title\x07 agenda deadline")
    output = trained.run("explain", "--color", "always", "-", stdin=mail).stdout
    assert re.search(r"\x1b\[(91|1;97;41)mjackpot", output) and re.search(r"\x1b\[(94|1;97;44)mdeadline", output)
    assert re.sub(r"\x1b\[[\d;]+m|\n", "", output).isprintable()


def test_json_has_every_word(trained):
    (answer,) = trained.json("explain", "-", stdin=letter("ham", 400))
    shares = [piece["log_odds"] for piece in answer["headers"] + answer["content"]]
    assert answer["bias"] + sum(shares) == pytest.approx(answer["log_odds"], abs=1e-5)


def test_gtube_and_the_starter_list_are_named(site):
    output = site.run("explain", "-", stdin=gtube()).stdout
    assert "spamicity=1.0000" in output and "GTUBE test string" in output and "(untrained)" in output


def test_a_terminal_without_unicode_still_gets_an_answer(site):
    site.environment["PYTHONIOENCODING"] = "ascii"
    mail = letter("ham", body="世界", headers=["Content-Type: text/plain; charset=utf-8"])
    assert "\\u4e16" in site.run("explain", "-", stdin=mail).stdout


def test_a_path_without_mail_is_an_error(site, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "no mail" in site.error("explain", tmp_path / "empty")
    assert "absent" in site.error("explain", tmp_path / "absent")


def test_a_recipients_own_report_is_a_line_of_the_sum(trained):
    mail = letter("ham", 401)
    trained.run("learn", "--user", "ann@example.net", "--spam", "-", stdin=mail)
    (hers,), (his,) = (
        trained.json("explain", "--recipient", f"{name}@example.net", "-", stdin=mail) for name in ("ann", "bob")
    )
    assert (hers["verdict"], his["verdict"]) == ("spam", "ham") and "user-junked" in hers["signals"]
    shares = [piece["log_odds"] for piece in hers["headers"] + hers["content"]]
    assert hers["bias"] + sum(shares) == pytest.approx(hers["log_odds"], abs=1e-5)
