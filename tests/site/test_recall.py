"""`recall` on the host that has the mailboxes, of a mail that another host has logged."""

import time
from contextlib import ExitStack

from spamicity.site.statements import StatementsExchange
from spamicity.site.verdicts import VerdictsExchange
from spamicity.store.recalls import Recalls
from tests.support.ledgers import command
from tests.support.recalling import phish, recalling
from tests.support.site_log import Answers
from tests.support.verdicts import make_entry, write_log


def test_the_queue_id_the_log_the_report_and_an_erasure_cross_hosts(new_host, monkeypatch):
    with recalling() as (_, dovecot), ExitStack() as stack:
        imap, mx1, mx2 = (
            new_host("imap", training={"dovecot_config": str(dovecot.config)}),
            *map(new_host, ("mx1", "mx2")),
        )
        for host, user in ((mx1, "ann"), (mx2, "bob")):
            received = f"Received: by {host.name} (Postfix) with ESMTP id 4F2A for <{user}@example.net>"
            dovecot.deliver(user, phish(user, Message_ID=f"<{user}@x>", headers=[received]))
            facts = {"message_id": f"{user}@x", "recipients": [f"{user}@example.net"], "subject": "", "header_from": ""}
            write_log(host.state_dir, [make_entry()._replace(time=time.time(), queue_id="4F2A", **facts)])
            host.exchange(VerdictsExchange)
        answers = Answers(monkeypatch, stack)
        answers.log(imap)

        def exchange():
            for host in (imap, mx1, imap):
                host.exchange(StatementsExchange, VerdictsExchange)

        assert "name one: mx1:4F2A, mx2:4F2A" in command(imap, "recall", "--queue-id", "4F2A", status=2)
        assert "Moved 2" in command(imap, "recall", "--queue-id", "mx1:4F2A")
        exchange()
        assert [(each.host, each.entry.action) for each in answers.search(mx1, origin="recall")] == [
            ("imap", "recall")
        ] * 2
        assert [spam for spam, _ in mx1.labels().values()] == [True]

        command(mx1, "ledger", "erase", "--user", "bob@example.net")
        exchange()
        assert [copy.login for copy in Recalls(imap.state_dir).copies()] == ["ann@example.net"]

        assert "Put back 1." in command(imap, "recall", "--undo", "--queue-id", "mx1:4F2A")
        exchange()
        assert not mx1.labels()
