"""Fills a ledger and looks into it."""

import io
import json
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from itertools import groupby

from spamicity.admin.main import main
from spamicity.learning.intake import report_for_all
from spamicity.store.ledger.mail import Reported
from spamicity.store.ledger.statements import Way
from tests.support.letters import letter


def all_mail(ledger):
    return list(map(Reported._make, ledger.execute("SELECT id, spam, position, confirmed FROM mail")))


def learn(ledger, mail, way=Way.FOLDER):
    """Pairs of a record and whether it is spam, as the administrator says."""
    outcomes = Counter()
    with ledger.transaction():
        for spam, run in groupby(mail, lambda pair: pair[1]):
            outcomes += report_for_all(ledger, [record._replace(way=way) for record, _ in run], spam)
    return outcomes


def wrapped(message, media_type=b"message/rfc822"):
    """As SpamAssassin delivers spam."""
    boundary = b"%d" % len(message)
    return (
        b"Date: 3 Jun 2024 00:00 +0000\nSubject: report\nContent-Type: multipart/mixed; boundary=%b\n\n"
        b"--%b\nContent-Type: text/plain\n\nSpam detection software has identified this as spam.\n"
        b"--%b\nContent-Type: %b; x-spam-type=original\nContent-Disposition: inline\n\n%b\n--%b--\n"
    ) % (boundary, boundary, boundary, media_type, message, boundary)


def command(site, *words, status=0):
    """Runs in this process, which is much cheaper than Site.run. Returns all that it printed."""
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
        assert main([*map(str, words), "--config", str(site.config)]) == status, output.getvalue()
    return output.getvalue()


def listed(site, *options, action="list"):
    return [json.loads(line) for line in command(site, "ledger", action, "--json", *options).splitlines()]


def labels(site, *options):
    """Of mail made by `named`."""
    return {entry["subject"]: entry["label"] for entry in listed(site, *options)}


def named(subject, *headers):
    return letter("ham", body=f"All about {subject}.", headers=[*headers, f"Subject: {subject}"])


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.parent.name == "new":
        path.parent.with_name("cur").mkdir(exist_ok=True)
    path.write_bytes(content)
    return path
