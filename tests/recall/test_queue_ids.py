"""`recall --queue-id`, behind Postfix and with the Sieve scripts of `setup dovecot`."""

import urllib.request

import pytest

from tests.support.dovecot import running_dovecot
from tests.support.fronts import TOKEN
from tests.support.ledgers import command, listed, put
from tests.support.milter_client import through_milter
from tests.support.recalling import TEXT, notes, outcomes, phish
from tests.support.service_site import service_site
from tests.support.site import free_port, wait_for


@pytest.fixture(scope="module")
def running(trained_state):
    """Dovecot cannot list its users, so they come from the log."""
    with service_site(trained_state) as site:
        site.http = f"127.0.0.1:{free_port()}"
        http = {"listen": site.http, "token_file": str(put(site.folder / "token", TOKEN.encode()))}
        site.configure(engine={"device": "none"}, http=http, policy={"tag_above": "never"})
        site.start()
        site.run("setup", "dovecot", "--into", site.folder / "dovecot")
        with running_dovecot(site.folder / "dovecot") as dovecot, dovecot.postfix_in_front(site.milter_port) as postfix:
            site.configure(training={"dovecot_config": str(dovecot.config)})
            yield site, postfix, dovecot


def receive(running, user, message):
    site, postfix, _ = running
    queue_id = postfix.send(message, recipients=[f"{user}@example.net"])[1].split()[-1]
    postfix.delivered()
    return logged(site, queue_id)


def receive_unmarked(running, user, message, queue_id):
    """From a server that writes no Received field."""
    site, _, dovecot = running
    through_milter(site.milter_port, message, queue_id=queue_id, recipients=[f"{user}@example.net"])
    dovecot.deliver(user, message)
    return logged(site, queue_id)


def logged(site, queue_id):
    wait_for(lambda: command(site, "log", "--json", "--queue-id", queue_id), "the log")
    return queue_id


def test_it_moves_learns_logs_and_counts_and_no_sieve_script_reports_it(running):
    site, _, dovecot = running
    text = TEXT.replace("We noticed", "Our staff have seen")
    queue_id, others = (receive(running, user, phish(user, text, "first.example")) for user in ("ann", "bob"))
    later, before = phish("zed", text, "first.example"), listed(site)
    score = site.check(later)["log_odds"]

    assert outcomes(site, "--queue-id", queue_id) == {"ann": "moved", "bob": "moved"}
    assert site.check(later)["log_odds"] > score and len(listed(site)) == len(before) + 1
    (entry,) = site.json("log", "--action", "recall", "--recipient", "bob@example.net")
    assert (entry["origin"], entry["subject"]) == ("recall", "Bob, confirm your password")

    assert outcomes(site, "--undo", "--queue-id", entry["queue_id"]) == {"ann": "restored", "bob": "restored"}
    assert site.check(later)["log_odds"] == score and listed(site) == before and site.status()["inbox"] == 0
    assert all("Put back 0." in command(site, "recall", "--undo", "--queue-id", each) for each in (queue_id, others))
    metrics = urllib.request.urlopen(f"http://{site.http}/metrics").read().decode()
    assert all(f'spamicity_recalled_mails_total{{outcome="{each}"}} 2.0' in metrics for each in ("moved", "restored"))
    search = urllib.request.Request(
        f"http://{site.http}/v1/log?origin=recall", None, {"Authorization": f"Bearer {TOKEN}"}
    )
    assert b'"restore"' in urllib.request.urlopen(search).read()

    dovecot.move("ann", "INBOX", "Junk")  # the scripts do run
    wait_for(lambda: listed(site, "--user", "ann@example.net"), "her report")


@pytest.mark.parametrize("marked", [True, False])
def test_a_spam_with_the_fields_of_a_good_mail_never_stands_for_that(running, marked):
    site, _, dovecot = running
    user, other, same = f"cyd{marked:d}", f"dan{marked:d}", {"Message_ID": f"<{marked}@pat>"}
    spam = phish(user, site=f"second{'x' * marked}.example", From="pat@example.org", Subject="Minutes", **same)
    mails = [(user, notes(user, **same)), (other, notes(user, **same)), (user, spam), (user, notes(user, **same))]
    ids = [
        receive(running, *mail) if marked else receive_unmarked(running, *mail, f"F00{number}")
        for number, mail in enumerate(mails)
    ]
    assert outcomes(site, "--queue-id", ids[2])[user] == "moved"
    assert [b"password" in text for text, *_ in dovecot.contents(user, "Junk")] == [True]
    with dovecot.imap(user) as imap:
        imap.select("Junk"), imap.store("1", "+FLAGS", "\\Deleted"), imap.expunge()
    assert "no mailbox has a mail that is surely" in command(site, "recall", "--queue-id", ids[2], status=2)
    assert (dovecot.count(user, "INBOX"), dovecot.count(other, "INBOX")) == (2, 1)


def test_two_mails_that_the_log_cannot_tell_apart_move_nothing(running):
    site, _, dovecot = running
    good = notes("eve", Message_ID="<twice@pat>")
    receive_unmarked(running, "eve", good, "E001")
    receive_unmarked(running, "eve", good.replace(b"canteen", b"lottery"), "E002")
    assert "another mail has its Message-ID" in command(site, "recall", "--queue-id", "E002", status=2)
    assert dovecot.count("eve", "INBOX") == 2


def test_a_mail_without_a_message_id_is_found(running):
    message = phish("fay", site="third.example").replace(b"Message-ID", b"X-Other")
    assert outcomes(running[0], "--queue-id", receive(running, "fay", message))["fay"] == "moved"


def test_a_forwarded_report_stands_for_the_spam_attached_to_it(running, tmp_path):
    spam = phish("gus", site="fourth.example")
    receive(running, "gus", spam)
    report = b"From: gus@example.net\r\nSubject: Fwd: look\r\nContent-Type: message/rfc822\r\n\r\n" + spam
    queue_id = receive(running, "abuse", report)
    assert outcomes(running[0], put(tmp_path / "report", report), "--attached", "--dry-run")["gus"] == "move"
    found = outcomes(running[0], "--queue-id", queue_id, "--attached")
    assert found["gus"] == "moved" and "abuse" not in found
