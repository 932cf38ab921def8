"""Every method and every matcher scores mail through the real milter and engine."""

import pytest

from spamicity.match.names import MATCHERS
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

    site.run("keywords", site.folder / "list.tsv")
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
