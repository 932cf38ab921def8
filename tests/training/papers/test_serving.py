"""Every method and every matcher scores mail through the real milter and engine."""

import pytest

from spamicity.match.matcher_names import MATCHERS
from tests.support.doctor import doctor
from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.site import Site

HAM, SPAM = letter("ham", 1), letter("spam", 1)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site")) as site:
        site.train()
        yield site.start()


def served(site):
    """X-Spamicity for the ham and the spam, once their verdicts are known to be right."""
    ham, spam = (through_milter(site.milter_port, message).added for message in (HAM, SPAM))
    assert (ham.get("X-Spam-Flag", "NO"), spam["X-Spam-Flag"]) == ("NO", "YES")
    return ham["X-Spamicity"], spam["X-Spamicity"]


@pytest.mark.parametrize("matcher", MATCHERS[::-1])
def test_each_matcher_serves_the_default_model(site, matcher):
    site.run("retrain", "--force")
    site.reload(engine={"matcher": matcher})
    assert site.status()["matcher"] == matcher
    served(site)


@pytest.mark.parametrize("method", ["keywords", "bayes", "words", "smo"])
def test_each_method_serves_and_so_does_its_export(site, method):
    site.run("retrain", "--force", "--method", method)
    assert site.status()["model"] in served(site)[0]
    score = site.check(SPAM)["log_odds"]

    site.run("keywords", "--force", site.folder / "list.tsv")
    assert f"the method {method}" in (site.folder / "list.tsv").read_text()
    site.run("retrain", "--method", "static", "--keywords", site.folder / "list.tsv")
    assert site.status()["model"] in served(site)[0]
    assert site.check(SPAM)["log_odds"] == score


def test_static_needs_no_mail_and_an_edit_takes_effect(tmp_path):
    site, message = Site(tmp_path), letter("ham", body="Zebra crossing")
    (tmp_path / "list.tsv").write_text(site.run("keywords").stdout + "zebra\t99.99%\n")
    assert site.check(message)["verdict"] == "ham"
    site.run("retrain", "--method", "static", "--keywords", tmp_path / "list.tsv")
    assert site.check(message)["verdict"] == "spam"


def test_a_written_list_is_not_overwritten(tmp_path):
    (tmp_path / "list.tsv").write_text("zebra\t0.99\n")
    assert "--force" in Site(tmp_path).error("keywords", tmp_path / "list.tsv")
    assert (tmp_path / "list.tsv").read_text() == "zebra\t0.99\n"


@pytest.mark.parametrize("words", [("--blocked-urls", "x"), ("--keywords", "x"), ("--method", "bayes", "--seed", "0")])
def test_an_option_that_the_method_would_ignore_is_refused_before_any_work(tmp_path, words):
    site = Site(tmp_path)
    assert f"would ignore {words[-2]}" in site.error("retrain", *words)
    assert not site.state_dir.exists()


def test_a_block_list_outlasts_the_nightly_retrain_or_its_loss_is_foretold(site):
    blocked, linking = site.folder / "blocked.txt", letter("ham", body="See http://listed.example/offer")
    blocked.write_text("listed.example\n")
    site.reload(training={"method": "words"})
    assert f"set training.blocked_urls to {blocked}" in site.run("retrain", "--force", "--blocked-urls", blocked).stdout
    assert any("training.blocked_urls" in step for line in doctor(site, status=0) for step in line.fix)
    score = site.check(linking)["log_odds"]
    site.reload(training={"blocked_urls": str(blocked)})
    site.run("retrain", "--force")
    assert site.check(linking)["log_odds"] == score
    site.reload(training={"method": None})
    assert any("ignores training.blocked_urls" in line.text for line in doctor(site, status=0))
