"""Every setting, with its default and the function that reads it. config/spamicity.yaml describes them."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spamicity.match.names import MATCHERS
from spamicity.model.names import METHODS
from spamicity.model.risk import REJECT_RISK, TAG_RISK
from spamicity.settings import values
from spamicity.settings.address import Address, TcpAddress, parse_address
from spamicity.settings.values import Network, Threshold, one_of, or_word

SYSTEM_STATE_DIR = Path("/var/lib/spamicity")


def _setting(default: object, parse: Callable[[str], object]) -> Any:
    """A setting whose default is a tuple is a list, and `parse` reads each item."""
    return field(default=default, metadata={"parse": parse})


def default_state_dir() -> Path:
    """The system's, if this user can write there or hand it mail to learn; else the user's own."""
    places = [SYSTEM_STATE_DIR, SYSTEM_STATE_DIR / "inbox"] if SYSTEM_STATE_DIR.exists() else [SYSTEM_STATE_DIR.parent]
    if any(os.access(place, os.W_OK) for place in places):
        return SYSTEM_STATE_DIR
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "spamicity")


@dataclass(frozen=True)
class MilterSettings:
    listen: Address = _setting(TcpAddress("127.0.0.1", 8891), parse_address)
    socket_group: str | None = _setting(None, values.group)
    on_error: str = _setting("accept", one_of("accept", "tempfail"))
    timeout: float = _setting(10.0, values.seconds)
    scan_authenticated: bool = _setting(False, values.switch)
    workers: int | None = _setting(None, or_word("auto", values.workers))


@dataclass(frozen=True)
class EngineSettings:
    socket: Path | None = _setting(None, lambda text: values.path(text.removeprefix("unix:")))
    socket_group: str | None = _setting(None, values.group)
    device: str = _setting("auto", values.device)
    matcher: str = _setting("pfac", one_of(*MATCHERS))
    workers: int | None = _setting(None, or_word("auto", values.workers))


@dataclass(frozen=True)
class AccessList:
    clients: tuple[Network, ...] = _setting((), values.network)
    senders: tuple[str, ...] = _setting((), values.mail_address)
    recipients: tuple[str, ...] = _setting((), values.mail_address)


@dataclass(frozen=True)
class Policy:
    tag_above: Threshold = _setting("auto", values.threshold)
    quarantine_above: Threshold = _setting("never", values.threshold)
    reject_above: Threshold = _setting("never", values.threshold)
    tag_risk: float = _setting(TAG_RISK, values.risk)
    reject_risk: float = _setting(REJECT_RISK, values.risk)
    dry_run: bool = _setting(False, values.switch)
    reject_text: str = _setting("Message refused as spam", values.ascii_line)
    subject_prefix: str | None = _setting(None, or_word("off", values.ascii_line))
    allow: AccessList = field(default_factory=AccessList)
    deny: AccessList = field(default_factory=AccessList)


@dataclass(frozen=True)
class TrainingSettings:
    method: str = _setting("ngrams", one_of(*METHODS))
    keywords: Path | None = _setting(None, values.path)
    keep_models: int = _setting(10, values.count)


@dataclass(frozen=True)
class LedgerSettings:
    max_age: float | None = _setting(None, or_word("never", values.seconds))
    max_messages: int | None = _setting(None, or_word("never", values.count))


@dataclass(frozen=True)
class LogSettings:
    max_age: float = _setting(90 * 86400.0, values.seconds)
    max_entries: int = _setting(1_000_000, values.count)


@dataclass(frozen=True)
class HttpSettings:
    listen: Address | None = _setting(None, or_word("off", parse_address))
    token_file: Path | None = _setting(None, values.path)


@dataclass(frozen=True)
class SpamdSettings:
    listen: Address | None = _setting(None, or_word("off", parse_address))
    allow_tell: bool = _setting(False, values.switch)


@dataclass(frozen=True)
class Settings:
    state_dir: Path = field(default_factory=default_state_dir, metadata={"parse": values.path})
    milter: MilterSettings = field(default_factory=MilterSettings)
    engine: EngineSettings = field(default_factory=EngineSettings)
    policy: Policy = field(default_factory=Policy)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    ledger: LedgerSettings = field(default_factory=LedgerSettings)
    log: LogSettings = field(default_factory=LogSettings)
    http: HttpSettings = field(default_factory=HttpSettings)
    spamd: SpamdSettings = field(default_factory=SpamdSettings)
    source: Path | None = None  # the file that these came from

    @property
    def engine_socket(self) -> Path:
        return self.engine.socket or self.state_dir / "engine.sock"
