"""What the filter needs around it: its settings, the DNS, the disk, the other hosts, and its users' logins."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from spamicity.daemons.health.finding import CRITICAL, WARNING, Finding
from spamicity.daemons.health.serving import EngineState
from spamicity.daemons.site_status import site_status
from spamicity.errors import SpamicityError
from spamicity.protocol.client import EngineError
from spamicity.senders import verifier_for
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.store.verdicts.losses import read_losses

_FULL_BYTES = 10 << 20
_LOW_BYTES, _LOW_SHARE = 1 << 30, 0.1
_FEW_INODES = 1000
_LOSS_SECONDS = 86400


def check_settings(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    """As they stand in the file now. A daemon still has those with which it started."""
    fault = next(iter(settings.faults.values()), "")
    if fault := fault or (_fault_in(settings.source, _stamp(settings)) if settings.source else ""):
        text, _, fix = fault.rpartition("; ")
        effect = "running daemons keep their old settings, but none could start again, and no retrain runs"
        yield Finding("settings", WARNING, text or fix, effect, fix if text else "correct that")


def check_dns(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    if not (settings.senders.uses_dns and (verifier := verifier_for(settings))):
        return
    from spamicity.senders.self_test import try_dns  # only such sites load its libraries

    resolver, *lists = try_dns(verifier)
    effect = "no sender is verified, and mail may wait for answers" if resolver.fault else "that list stops no mail"
    for name, fault, fix in [resolver] if resolver.fault else lists:
        if fault:
            yield Finding("dns", WARNING, f"{name} {fault}", effect, fix)


def check_disk(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    if not settings.state_dir.exists():
        return
    disk, where = os.statvfs(settings.state_dir), f"the disk of {settings.state_dir}"
    free, fix = disk.f_bavail * disk.f_frsize, "make room, or lower log.max_entries and kept.max_megabytes"
    effect = "mail is scored, but log entries and copies of refused mail are lost, and nothing is learned"
    if disk.f_flag & os.ST_RDONLY:
        yield Finding("disk", CRITICAL, f"{where} is read-only", effect, "see the kernel's log, and mount it again")
    elif free < _FULL_BYTES or (disk.f_files and disk.f_favail < _FEW_INODES):
        yield Finding("disk", CRITICAL, f"{where} is full", effect, fix)
    elif free < _LOW_BYTES and disk.f_bavail < _LOW_SHARE * disk.f_blocks:
        effect = "log entries and copies of refused mail may soon be lost"
        yield Finding("disk", WARNING, f"{where} has only {free >> 20} MB left", effect, fix)


def check_log(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    """On a full disk, only the engine knows."""
    losses, text = read_losses(settings.state_dir), ""
    if not isinstance(engine, EngineError) and engine["log_entries_lost"] > losses.entries:
        text = f"the log has lost entries since the engine started: {engine['log_entries_lost']:,}"
    elif losses.last > time.time() - _LOSS_SECONDS:
        text = str(losses)
    if text:
        fix = "the engine's messages say why; this warning ends a day after the last loss"
        yield Finding("log", WARNING, text, "a search may not find a mail that did arrive", fix)


def check_hosts(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    site = site_status(settings)
    for text, fix in site.problems:
        effect = "this host filters mail, but shares no reports, models or log entries"
        yield Finding("hosts", WARNING, text, effect, fix or "run `spamicity doctor`")
    for text, fix in site.warnings:
        effect = "the hosts may judge mail differently, or the log may be incomplete"
        yield Finding("hosts", WARNING, text, effect, fix or "run `spamicity doctor`")
    for host in site.hosts:
        if not host["this_host"] and host["mail_fault"]:
            text, fix = f"on {host['name']}, {host['mail_fault']}", "run `spamicity health` there"
            yield Finding("hosts", WARNING, text, "mail that arrives there is not filtered", fix)


def check_logins(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    """It names nobody, since it is shown without the token."""
    if not isinstance(engine, EngineError) and (blocked := engine.get("blocked_logins")):
        fate = {"quarantine": "held", "tempfail": "deferred", "reject": "refused"}[settings.outgoing.action]
        text = "1 login is blocked" if blocked == 1 else f"{blocked:,} logins are blocked"
        fix = "a password may be stolen: see `spamicity logins`, have it changed, and unblock the login"
        yield Finding("logins", WARNING, text, f"the mail that such a login sends is {fate}", fix)


def _stamp(settings: Settings) -> tuple[int, ...]:
    with suppress(OSError):
        return tuple(path.stat().st_ctime_ns for path in settings.own_files)
    return ()


@lru_cache(maxsize=1)
def _fault_in(path: Path, stamp: tuple[int, ...]) -> str:
    try:
        load_settings(path)
    except SpamicityError as error:
        return str(error)
    return ""
