"""Greylisting through the daemons. With a threshold of 0, all of a stranger's mail that is not tagged is in doubt."""

from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.search import search, session_signals
from spamicity.store.verdicts.summary import summarise
from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.postfix import Postfix
from tests.support.site import wait_for
from tests.support.verdicts import make_entry, write_log

WAITING = {"greylist_above": 0, "greylist_delay": "1h"}
OVER = {"greylist_delay": "1ms"}


def strangers(seed, body=None):
    return letter("ham", seed, body).replace(b"From: sender", b"From: stranger")


def logged(site, count):
    wait_for(lambda: len(list(search(site.state_dir, Query()))) >= count, "the log")
    return [each.entry for each in search(site.state_dir, Query())]


def test_postfix_defers_once_and_delivers_the_retry_once(trained):
    trained.configure(policy=WAITING)
    milter, mail = f"inet:127.0.0.1:{trained.start().milter_port}", strangers(1)
    main_cf = {"smtpd_authorized_xclient_hosts": "127.0.0.1", "non_smtpd_milters": milter, "inet_protocols": "all"}
    with Postfix(milter, relay_domains="example.net", **main_cf) as postfix:
        code, text = postfix.send(mail, "prvs=11aa=news@shop.example", client="192.0.2.1")
        assert (code, text) == (451, "4.7.1 Greylisted, please try again in 3600 seconds")
        trained.stop()
        trained.start()
        assert postfix.send(mail, "prvs=12bb=news@shop.example", client="198.51.100.1")[0] == 451
        trained.reload(policy=OVER)
        assert postfix.send(mail, "prvs=13cc=news@shop.example", client="2001:db8::1")[0] == 250
        (delivered,) = postfix.delivered()
        assert delivered["X-Spam-Status"].startswith("No")
        assert postfix.send(strangers(2), "news@shop.example", client="192.0.2.1")[0] == 451, "another author"
        assert postfix.send(strangers(3), "printer@example.net")[0] == 250
        postfix.submit(strangers(4))
        entries = logged(trained, 6)
    assert [each.action for each in entries] == ["tempfail", "tempfail", "accept", "tempfail", "accept", "accept"]
    assert "back too early" in entries[1].rule and "greylisting: back after" in entries[2].rule
    assert 'action=tempfail rule="greylisting: a stranger' in trained.run("log", "--action", "tempfail").stdout


def test_what_is_learned_during_the_wait_catches_the_mail(trained, driver, tmp_path):
    trained.configure(policy=WAITING)
    port = trained.start().milter_port
    mail = strangers(1, "Your parcel is held at our depot until you have paid the customs fee of two euros. " * 3)
    assert through_milter(port, mail).outcome.startswith("451 4.7.1 Greylisted")
    (tmp_path / "report.eml").write_bytes(mail)
    trained.run("learn", "--spam", tmp_path / "report.eml")
    trained.reload(policy=OVER)
    assert through_milter(port, mail).added["X-Spam-Flag"] == "YES"
    assert "greylisting: back after" in logged(trained, 2)[1].rule


def test_a_trial_and_the_commands(site):
    site.configure(policy={**WAITING, "greylist_above": "-50 points", "dry_run": True})
    port = site.start().milter_port
    answer = through_milter(port, strangers(1))
    assert answer.outcome == "accept" and answer.added["X-Spam-Status"].startswith("No")
    assert logged(site, 1)[0].would == "tempfail"
    site.reload(policy={"dry_run": False})
    assert through_milter(port, strangers(1), login="ann").outcome == "accept"
    assert site.check(strangers(1))["action"] == "accept"
    assert through_milter(port, strangers(1)).outcome.startswith("451")
    assert "greylist at -50 points" in site.run("status").stdout


def test_a_deferred_attempt_is_neither_counted_nor_learned_from(tmp_path):
    mail = {"identity": bytes(16), "verdict": "ham"}
    deferred = make_entry("A", action="tempfail", session_signals=["spf-pass"], **mail)
    write_log(tmp_path, [deferred, make_entry("B", action="accept", session_signals=["client-in-zen"], **mail)])
    summary = summarise(tmp_path, Query())
    assert (summary.verdicts["ham"], summary.actions) == (1, {"tempfail": 1, "accept": 1})
    assert sum(each.total for each in summary.histogram) == summary.top_senders[0].total == 1
    assert session_signals(tmp_path, [bytes(16)]) == {bytes(16): ["client-in-zen"]}
