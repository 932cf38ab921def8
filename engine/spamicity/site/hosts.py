"""Tells the site how this host is, and fetches what the others have told, for `status` and `doctor`."""

import json
import logging
import secrets
import time
from collections.abc import Callable

from spamicity import __version__
from spamicity.errors import SpamicityError
from spamicity.protocol.wire import Buffer, Fields
from spamicity.settings.schema import Settings
from spamicity.settings.shared_hashes import file_hashes, setting_hashes
from spamicity.settings.site import HOST_NAME
from spamicity.site.exchange import Exchange, Request
from spamicity.store.models import ModelStore
from spamicity.store.site import hosts
from spamicity.store.site.connection import Database
from spamicity.store.site_hosts import SILENT_SECONDS, HostList, KnownHost, Report, checked_report, write_hosts
from spamicity.store.site_progress import read_progress

log = logging.getLogger(__name__)

_PROMPT_SECONDS = 2.0  # a slower answer says little about the clocks


class HostsExchange(Exchange):
    pause = 3.0

    def __init__(self, settings: Settings, mail_fault: Callable[[Settings], str] = lambda settings: "") -> None:
        super().__init__(settings)
        self._mail_fault = mail_fault
        self._run = secrets.randbits(63)
        self._last_write: float | None = None
        self._clock_ahead = 0.0
        self._hashed: Settings | None = None
        self._hashes: dict[str, str] = {}
        self._complaints: set[str] = set()

    def step(self, database: Database) -> bool:
        if self._hashed is not self.settings:
            self._hashed, self._hashes = self.settings, setting_hashes(self.settings)
        asked_at = time.time()
        now = hosts.clock(database)
        if 0 <= (taken := time.time() - asked_at) < _PROMPT_SECONDS:
            self._clock_ahead = round(asked_at + taken / 2 - now, 1)
        report = json.dumps(self._report()._asdict())
        hosts.write_host(database, self.settings.site.host_name, self._run, now, self._last_write, report)
        self._last_write = now
        complaints = _fetch_hosts(self.settings, database)
        for complaint in complaints - self._complaints:
            log.warning("%s", complaint)
        self._complaints = complaints
        return False

    def _report(self) -> Report:
        progress = read_progress(self.settings.state_dir)
        return Report(
            __version__,
            ModelStore(self.settings.state_dir).history()[-1],
            self._clock_ahead,
            {name: each.backlog for name, each in progress.items()},
            # This exchange's own problem is over if the report arrives.
            {name: each.problem for name, each in progress.items() if each.problem and name != "hosts"},
            self._hashes | file_hashes(self.settings),
            self._mail_fault(self.settings),
        )


def _fetch_hosts(settings: Settings, database: Database) -> set[str]:
    """Returns what belongs in the log."""
    rows, now = hosts.host_rows(database), hosts.clock(database)
    known, complaints = [], set()
    for row in rows:
        try:
            if not (HOST_NAME.fullmatch(row.name) and 0 <= row.seen < 1e11):
                raise ValueError("its name or its time is not valid")
            report = checked_report(json.loads(row.report))
        except (ValueError, RecursionError) as error:
            complaints.add(f"passing over the host {row.name!r} in the site's database: {error}")
            continue
        known.append(KnownHost(row.name, max(now - row.seen, 0), abs(now - row.twin_seen) < SILENT_SECONDS, report))
        if known[-1].has_twin and row.name == settings.site.host_name:
            complaints.add(f"another machine also calls itself {row.name}; give each its own site.host")
    write_hosts(settings.state_dir, HostList(time.time(), tuple(known)))
    return complaints


def _remove(settings: Settings, database: Database, fields: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    name, rows = str(fields.get("name")).lower(), {row.name: row for row in hosts.host_rows(database)}
    if name not in rows:
        raise SpamicityError(f"the site has no host {name}; `spamicity status` lists them")
    if name == settings.site.host_name:
        raise SpamicityError(f"{name} is this host; turn its site.database off, and run this on another")
    hosts.delete_host(database, name)
    _fetch_hosts(settings, database)
    return {"was_silent": hosts.clock(database) - rows[name].seen > SILENT_SECONDS}, b""


def _describe(settings: Settings, database: Database, fields: Fields, body: Buffer) -> tuple[Fields, Buffer]:
    return hosts.connection_facts(database), b""


REQUESTS = {"remove host": Request(_remove), "connection": Request(_describe)}
