"""The administrator's report crosses the thresholds in force, and leaves known good mail alone."""

import pytest

from tests.support.ledgers import command, listed, put
from tests.support.letters import letter
from tests.support.newsletters import issue
from tests.support.site import wait_for

STRICT = {
    "a low risk": {"tag_risk": "0.01%"},
    "a high threshold": {"tag_above": 0.999999},
    "a rule": {"rules": {"gazette": {"points": -6, "subject": ["gazette"]}}},
    "a signal": {"signals": {"mailer-named": -9}},
    "a recipient's threshold": {"recipients": {"ann@example.org": {"tag_above": 0.999999}}},
}


def verdicts(site, folder):
    return {
        line.split("verdict=")[1].split()[0]
        for line in command(site, "check", folder, "--recipient", "ann@example.org").splitlines()
        if "verdict=" in line
    }


def write(folder, messages):
    for number, message in enumerate(messages):
        put(folder / f"{number}.eml", message)
    return folder


@pytest.mark.parametrize("settings", STRICT)
def test_reported_spam_crosses_the_threshold_in_force(trained, settings):
    trained.configure(policy=STRICT[settings])
    folder = write(trained.folder / "missed", map(issue, range(20)))
    command(trained, "learn", "--spam", *folder.iterdir())
    assert verdicts(trained, folder) == {"spam"}


def test_reported_good_mail_gets_under_it_against_a_rule(trained):
    trained.configure(policy={"rules": {"gazette": {"points": 20, "subject": ["gazette"]}}})
    folder = write(trained.folder / "lost", map(issue, range(5)))
    command(trained, "learn", "--ham", *folder.iterdir())
    assert verdicts(trained, folder) == {"ham"}


def test_a_reload_makes_the_corrections_again_for_the_new_settings(trained):
    trained.configure(engine={"device": "none"})
    trained.start("engine")
    folder = write(trained.folder / "missed", [issue(1)])
    trained.run("learn", "--spam", folder)
    trained.configure(policy=STRICT["a high threshold"])
    assert verdicts(trained, folder) == {"ham"}
    trained.run("reload")
    wait_for(lambda: verdicts(trained, folder) == {"spam"})


def nightly(number):
    text = "the nightly backup of the accounting database finished without errors and was copied to the vault"
    return letter(
        "ham", number, f"{text} by the scheduler on the second floor, which keeps thirty copies, run {number}"
    )


def test_a_wrong_report_turns_only_itself_until_it_is_confirmed(trained):
    known, later = (write(trained.folder / f"{at}", map(nightly, range(at, at + 30))) for at in (300, 400))
    trained.run("retrain", "--ham", known)
    wrong = write(trained.folder / "wrong", [nightly(500)])
    assert "Warning" not in command(trained, "learn", "--spam", write(trained.folder / "missed", [issue(1)]))
    printed, (entry,) = command(trained, "learn", "--spam", wrong / "0.eml"), listed(trained, "--limit", 1)
    assert f"`spamicity ledger confirm {entry['id']}`" in printed
    assert [verdicts(trained, folder) for folder in (wrong, known, later)] == [{"spam"}, {"ham"}, {"ham"}]
    command(trained, "ledger", "confirm", entry["id"])
    assert "spam" in verdicts(trained, later)
    command(trained, "learn", "--undo", wrong)
    assert [verdicts(trained, folder) for folder in (wrong, known, later)] == [{"ham"}] * 3
