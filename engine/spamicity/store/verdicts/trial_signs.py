"""What the verdict log shows of a trial, and of another filter before this one."""

from pathlib import Path

from spamicity.store.verdicts.entry import DOCTOR_QUEUE_ID
from spamicity.store.verdicts.reader import fetch

_LATEST = 100  # entries, so that a filter that was taken out is soon forgotten
_LEAST_DOMAINS = 10
_MOST = 0.8


def observed_since(state_dir: Path, without_a_break: bool) -> float | None:
    """When the first mail was only observed. With `without_a_break`, the first since one was filtered.

    The test mail of `doctor` does not count.
    """
    filtered = "SELECT id FROM verdicts WHERE NOT observed AND verdict != 'none' ORDER BY id DESC LIMIT 1"
    after = f"coalesce(({filtered}), 0)" if without_a_break else "0"
    statement = f"SELECT time FROM verdicts WHERE observed AND id > {after} AND queue_id != ? ORDER BY id LIMIT 1"
    rows = fetch(state_dir, statement, (DOCTOR_QUEUE_ID,))
    return rows[0][0] if rows else None


def shows_another_filter(state_dir: Path) -> bool:
    """Whether most of the latest mail had a verdict already, or most of the spam: rspamd marks nothing else.

    Senders forge such fields, and their own filters leave them. So each sender's domain counts once, by its last mail.
    """
    statement = (
        "SELECT sender, verdict, other_verdict FROM verdicts WHERE origin != 'http' AND verdict != 'none'"
        f" ORDER BY id DESC LIMIT {_LATEST}"
    )
    latest = [(sender.rpartition("@")[2].lower(), *verdicts) for sender, *verdicts in fetch(state_dir, statement)][::-1]
    marked = {domain: bool(other) for domain, _, other in latest}
    marked_spam = {domain: other == "spam" for domain, ours, other in latest if ours == "spam"}
    return any(
        len(each) >= _LEAST_DOMAINS and sum(each.values()) >= _MOST * len(each) for each in (marked, marked_spam)
    )
