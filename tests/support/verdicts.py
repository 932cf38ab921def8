"""Entries for the verdict log, and logs made of them."""

import math
import time

from spamicity.store.verdicts.entry import Entry
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.search import search
from spamicity.store.verdicts.writer import VerdictWriter


def make_entry(queue_id="4F2A1C0B7E", **changes):
    entry = Entry(
        time=time.time(),
        queue_id=queue_id,
        message_id=f"{queue_id}@mail.example.org",
        client="192.0.2.7",
        sender="sales@example.org",
        recipients=("info@example.net",),
        size=4821,
        verdict="spam",
        action="tag",
        spamicity=0.9981,
        log_odds=6.26,
        threshold=2.0,
        model="first",
        rule="",
        would="",
        evidence=("claim your prize before midnight", "no prescription needed"),
        milliseconds=1.5,
        origin="milter",
    )
    return entry._replace(**changes)


def write_log(state_dir, entries, max_entries=1_000_000, max_age_seconds=math.inf):
    writer = VerdictWriter(state_dir, max_entries, max_age_seconds)
    for entry in entries:
        writer.record(entry)
    writer.close()
    return writer


def logged_queue_ids(state_dir, **filters):
    return [logged.entry.queue_id for logged in search(state_dir, Query(**filters))]
