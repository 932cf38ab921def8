"""Thresholds in points, as `status` and spamd show them."""

from spamicity.daemons.spamd.replies import _report
from tests.support.judging import judged
from tests.support.ledgers import command


def test_status_gives_the_points_of_every_threshold(trained):
    trained.configure(engine={"device": "none"}, policy={"reject_above": "12.5 points"})
    assert trained.status()["threshold_points"] == {"tag": 5.0, "quarantine": None, "reject": 12.5}
    assert "reject at 12.5 points (" in command(trained, "status")


def test_spamd_reports_the_required_points():
    assert b"(6.0 points, 7.5 required)" in _report(judged(5.0, tag_above="7.5 points"))
