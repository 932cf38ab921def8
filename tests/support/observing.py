"""For tests of a trial."""

import signal
from contextlib import contextmanager

from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.search import as_plain, search
from tests.support.site import wait_for

# All that can change or stop a mail is on. Only the domain moved.example is not observed, but for one of its users.
STRICT = {
    "observe": True,
    "reject_above": 0.9,
    "subject_prefix": "[SPAM]",
    "deny": {"senders": ["denied@example.org"], "recipients": ["gone@*"]},
    "recipients": {
        "@moved.example": {"observe": False},
        "slow@moved.example": {"observe": True},
        "tags@example.net": {"reject_above": "never"},
        "holds@example.net": {"reject_above": "never", "quarantine_above": 0.9},
        "dry@example.net": {"dry_run": True},
    },
}


def scored(send):
    """Sends again until the answer is true: on a busy machine an observed mail may rightly pass without a verdict."""
    return wait_for(send, "a verdict in time")


def entries_of(site, queue_id):
    """Waits for one that has a verdict."""

    def found():
        entries = [as_plain(logged) for logged in search(site.state_dir, Query(queue_id=queue_id))]
        entries.sort(key=lambda entry: entry["verdict"] != "none")
        return entries if entries and entries[-1]["verdict"] != "none" else None

    return wait_for(found, f"the entry of {queue_id}")


@contextmanager
def frozen(site):
    site.daemons["engine"].send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        site.daemons["engine"].send_signal(signal.SIGCONT)
