import pytest

from tests.support.letters import letter, write_letters


@pytest.fixture
def labelled(tmp_path):
    """Twenty of each label, and one more of each in the wrong folder."""
    ham, spam = (write_letters(tmp_path / label, label, range(400, 420)) for label in ("ham", "spam"))
    (ham / "misfiled.eml").write_bytes(letter("spam", 500))
    (spam / "misfiled.eml").write_bytes(letter("ham", 500))
    return ["--ham", ham, "--spam", spam]


def test_the_figures_agree_with_check(trained, labelled):
    (report,) = trained.json("evaluate", *labelled)
    ham, spam = ([mail["log_odds"] for mail in trained.json("check", folder)] for folder in labelled[1::2])
    assert report["area"] == pytest.approx(100 * sum(good > bad for good in ham for bad in spam) / 21**2)
    assert [report["tag"][key] for key in ("ham_kept", "ham_lost", "spam_missed", "spam_caught")] == [20, 1, 1, 20]
    assert [mail["source"] for mail in report["lost"] + report["missed"]] == [
        str(folder / "misfiled.eml") for folder in labelled[1::2]
    ]


def test_the_report_names_the_mistakes_and_draws_a_plot(trained, labelled, tmp_path):
    output = trained.run("evaluate", *labelled, "--plot", tmp_path / "roc.png").stdout
    assert "4.76% lost" in output and "Spam caught at 0.1% of ham lost" in output and "ham/misfiled.eml" in output
    assert (tmp_path / "roc.png").read_bytes().startswith(b"\x89PNG")


def test_the_policy_sets_the_thresholds(trained, labelled):
    trained.configure(policy={"tag_above": 0.000000001})
    assert trained.json("evaluate", *labelled)[0]["tag"]["ham_lost"] == 21


def test_what_greylisting_would_defer(trained, labelled):
    assert "`greylist_above: auto` (not in use) from spamicity" in trained.run("evaluate", *labelled).stdout
    trained.configure(policy={"greylist_above": 0})
    assert "20 of 21 ham would wait (95.24%), and 1 of the 1 spam" in trained.run("evaluate", *labelled).stdout
    (report,) = trained.json("evaluate", *labelled)
    assert [report["greylist"][key] for key in ("in_use", "ham", "spam")] == [True, 20, 1]


def test_bad_arguments_get_one_line(site, labelled, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "no mail under --spam" in site.error("evaluate", *labelled[:3], tmp_path / "empty")
    assert ".png" in site.error("evaluate", *labelled, "--plot", tmp_path / "roc.txt")


def test_what_auto_would_reject_does_not_depend_on_tagging(trained, labelled):
    (usual,) = trained.json("evaluate", *labelled)
    trained.configure(policy={"tag_above": "never"})
    (report,) = trained.json("evaluate", *labelled)
    assert report["tag"]["spam_caught"] == 0 < report["reject"]["spam_caught"] == usual["reject"]["spam_caught"]


def test_mail_that_was_learned_gets_a_warning(trained, labelled):
    assert "were learned" not in trained.run("evaluate", *labelled).stderr
    write_letters(labelled[1], "ham", range(100, 105))
    assert "5 of these 47 mails were learned" in trained.run("evaluate", *labelled).stderr
