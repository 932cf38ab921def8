"""The site's hosts and what is amiss with them, for `status` and `doctor`. It reads only this host's files."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from spamicity import __version__
from spamicity.errors import SpamicityError
from spamicity.protocol.wire import Fields
from spamicity.settings.schema import Settings
from spamicity.store.files import is_owner
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.ledger.sharing import count_unsent
from spamicity.store.locks import claimant
from spamicity.store.models import ModelStore
from spamicity.store.site_hosts import SILENT_SECONDS, KnownHost, read_hosts
from spamicity.store.site_progress import Progress, read_progress

RESTART = "systemctl restart spamicity.target, or start `spamicity serve` again"
_CLOCK_SECONDS = 5  # far more than NTP leaves


class Remark(NamedTuple):
    text: str
    fix: str = ""

    def __str__(self) -> str:
        return f"{self.text}; {self.fix}" if self.fix else self.text


class SiteStatus(NamedTuple):
    hosts: list[Fields]
    problems: list[Remark]  # that keep this host from exchanging
    warnings: list[Remark]


def site_status(settings: Settings) -> SiteStatus:
    if not settings.site.database:
        return SiteStatus([], [], [])
    known, progress = read_hosts(settings.state_dir), read_progress(settings.state_dir)
    own = next((host for host in known.hosts if host.name == settings.site.host_name), None)
    others = [host for host in known.hosts if host is not own]
    hosts = [_this_host(settings, own, known.read_at, progress), *(_other(host, own, known.read_at) for host in others)]
    warnings = [remark for host in others for remark in _about_other(host, own)]
    warnings += [remark for host in known.hosts for remark in _about_any(host)]
    if others and (age := time.time() - known.read_at) > SILENT_SECONDS:
        warnings.insert(0, Remark(f"the other hosts are shown as they were {span(age)} ago"))
    return SiteStatus(hosts, list(_own_problems(settings, progress)), warnings)


def is_stopped(settings: Settings) -> bool:
    """False where this user cannot tell."""
    try:
        return claimant(settings.state_dir, "site") is None
    except OSError:
        return False


def span(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def _this_host(settings: Settings, own: KnownHost | None, read_at: float, progress: Mapping[str, Progress]) -> Fields:
    backlogs = {name: each.backlog for name, each in progress.items()}
    with suppress(SpamicityError):  # reports are made also while the daemon is down
        if is_owner(settings.state_dir) and (path := ledger_path(settings.state_dir)).exists():
            with open_ledger(path) as ledger:
                backlogs["statements"] = count_unsent(ledger)
    return {
        "name": settings.site.host_name,
        "this_host": True,
        "version": __version__,
        "model": ModelStore(settings.state_dir).history()[-1],
        "last_contact": max([read_at, *(each.contact for each in progress.values())]) or None,
        "backlog": sum(backlogs.values()),
        "backlogs": backlogs,
        "clock_ahead": own.report.clock_ahead if own else None,
        "differing_settings": [],
        "is_silent": time.time() - read_at > SILENT_SECONDS,
        "mail_fault": own.report.mail_fault if own else "",
    }


def _other(host: KnownHost, own: KnownHost | None, read_at: float) -> Fields:
    return {
        "name": host.name,
        "this_host": False,
        "version": host.report.version,
        "model": host.report.model,
        "last_contact": read_at - host.silent_for,
        "backlog": sum(host.report.backlogs.values()),
        "backlogs": host.report.backlogs,
        "clock_ahead": host.report.clock_ahead,
        "differing_settings": _differing(host, own),
        "is_silent": time.time() - read_at + host.silent_for > SILENT_SECONDS,
        "mail_fault": host.report.mail_fault if host.silent_for <= SILENT_SECONDS else "",
    }


def _differing(host: KnownHost, own: KnownHost | None) -> list[str]:
    """A setting that only one of the two releases has does not count."""
    ours = own.report.settings if own else {}
    return sorted(name for name, value in host.report.settings.items() if ours.get(name, value) != value)


def _own_problems(settings: Settings, progress: Mapping[str, Progress]) -> Iterator[Remark]:
    if is_stopped(settings):
        yield Remark("`spamicity site` is not running, so this host works alone", RESTART)
        return
    problems = {name: each.problem for name, each in progress.items() if each.problem}
    for name, each in progress.items():
        if not each.problem and time.time() - each.contact > 2 * SILENT_SECONDS:
            problems[name] = "`spamicity site` has made no progress for minutes; see its log, or restart it"
    for names, problem in _grouped(problems, len(progress)):
        yield Remark(f"this host cannot exchange {names}: {problem}")


def _about_other(host: KnownHost, own: KnownHost | None) -> Iterator[Remark]:
    if host.silent_for > SILENT_SECONDS:
        fix = f"run `spamicity doctor` there, or `spamicity site --remove {host.name}` here if it has left for good"
        yield Remark(f"{host.name} has been silent for {span(host.silent_for)}", fix)
        return
    for names, problem in _grouped(host.report.problems, len(host.report.backlogs)):
        yield Remark(f"{host.name} cannot exchange {names}, and says: {problem}", "run `spamicity doctor` there")
    if names := ", ".join(_differing(host, own)):
        fix = "compare `spamicity settings` on both, and reload the one that you change"
        yield Remark(f"the settings of {host.name} differ from this host's in {names}", fix)


def _about_any(host: KnownHost) -> Iterator[Remark]:
    if host.has_twin:
        yield Remark(f"two machines call themselves {host.name}", "give each its own site.host, and restart it")
    if abs(ahead := host.report.clock_ahead) > _CLOCK_SECONDS and host.silent_for <= SILENT_SECONDS:
        text = f"the clock of {host.name} is {span(abs(ahead))} {'ahead of' if ahead > 0 else 'behind'} the database's"
        yield Remark(text, "run NTP on both machines")


def _grouped(problems: Mapping[str, str], exchanges: int) -> Iterator[tuple[str, str]]:
    """Each problem once, with the exchanges that have it."""
    by_problem = defaultdict(list)
    for name, problem in problems.items():
        by_problem[problem].append(name)
    for problem, names in by_problem.items():
        yield "anything" if len(names) == exchanges > 1 else ", ".join(names), problem
