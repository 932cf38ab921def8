"""What spamd, the web service and the commands say of mail that is only observed."""

import pytest

from tests.support.fronts import WITH_TOKEN, FrontSite, spamd_request
from tests.support.letters import gtube, letter
from tests.support.observing import STRICT, frozen, scored
from tests.support.site import wait_for

NOT_SPAM = b"Spam: False ; 0.0 / 5.0"
MARKED = gtube(["X-Spam-Flag: YES", "X-Spamicity: forged"])


@pytest.fixture(scope="module")
def trial(tmp_path_factory, trained_state):
    with FrontSite(tmp_path_factory.mktemp("trial"), trained_state, policy=STRICT) as site:
        yield site.start("engine").start("spamd").start("http")


def ask(site, command, message, user="ann@example.net"):
    head, _, body = site.ask_spamd(spamd_request(command, message, f"User: {user}")).partition(b"\r\n\r\n")
    return head.split(b"\r\n")[-1], body


def processed(site, message):
    def send():
        verdict, body = ask(site, "PROCESS", message)
        assert verdict == NOT_SPAM
        return body != message and body

    return scored(send)


def test_spamd_gives_its_clients_nothing_to_act_on(trial):
    ours, rest = processed(trial, MARKED).split(b"\r\n", 1)
    assert rest == MARKED and ours.startswith(b"X-Spamicity: 1.00000 ") and ours.endswith(b" observed")
    assert ask(trial, "CHECK", MARKED) == ask(trial, "REPORT_IFSPAM", MARKED) == (NOT_SPAM, b"")
    assert ask(trial, "SYMBOLS", MARKED) == (NOT_SPAM, b"SPAMICITY_OBSERVED")
    scored(lambda: ask(trial, "REPORT", MARKED) == (NOT_SPAM, b"Only observed: spamicity=1.00000 would=reject\n"))
    assert ask(trial, "CHECK", MARKED, "ann@moved.example")[0].startswith(b"Spam: True")
    entry = wait_for(lambda: trial.json("log", "--origin", "spamd", "--would", "reject"), "the log")[0]
    assert (entry["verdict"], entry["action"], entry["observed"]) == ("spam", "accept", True)


def test_a_frozen_engine_is_no_error_which_exim_would_defer_for(trial):
    with frozen(trial):
        assert ask(trial, "PROCESS", MARKED) == (NOT_SPAM, MARKED)


def test_spamassassins_report_round_a_mail_is_not_scored(trial):
    """With report_safe, its default, it puts what it calls spam into an attachment."""
    plain = letter("ham", 7)
    wrapped = (
        b'X-Spam-Flag: YES\r\nFrom: sender0@example.org\r\nContent-Type: multipart/mixed; boundary="b"\r\n\r\n'
        b"--b\r\n\r\nThis is spam: lottery casino pills jackpot.\r\n"
        b"--b\r\nContent-Type: message/rfc822; x-spam-type=original\r\n\r\n" + plain + b"\r\n--b--\r\n"
    )
    assert processed(trial, wrapped).split(b"\r\n")[0] == processed(trial, plain).split(b"\r\n")[0]
    filtered = [ask(trial, "CHECK", message, "ann@moved.example")[0] for message in (wrapped, plain)]
    assert filtered[0] != filtered[1]  # or a spammer could write such a report, and have only its attachment read


def test_the_web_service_and_the_commands_say_what_would_be_done(trial):
    checked = trial.post("/v1/check", MARKED).json
    assert (checked["verdict"], checked["action"], checked["would"]) == ("spam", "accept", "reject")
    assert trial.post("/v1/check?recipient=ann@moved.example", MARKED).json["action"] == "reject"
    assert (
        'spamicity_mails_total{action="accept",origin="http",verdict="spam"} 1.0' in trial.get("/metrics").body.decode()
    )
    (entry,) = wait_for(lambda: trial.get("/v1/log?origin=http&would=reject", WITH_TOKEN).json, "the log")
    assert entry["observed"]
    assert "accept (only observed: would reject)" in trial.run("log", "--message-id", entry["message_id"]).stdout
    assert "Trial:    all mail but that for @moved.example is only observed" in trial.run("status").stdout
    assert "action=accept would=reject" in trial.run("check", "-", stdin=MARKED).stdout
