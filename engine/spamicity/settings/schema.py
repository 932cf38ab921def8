"""Every setting, with its default and the function that reads it. config/spamicity.yaml describes them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from spamicity.match.matcher_names import MATCHERS
from spamicity.model.method_names import METHODS
from spamicity.settings import values
from spamicity.settings.added_lists import AddedLists
from spamicity.settings.address import Address, TcpAddress, parse_address
from spamicity.settings.lists import AddressPatterns
from spamicity.settings.outgoing import OutgoingSettings
from spamicity.settings.policy import Policy as Policy
from spamicity.settings.senders import SenderSettings
from spamicity.settings.site import SiteSettings
from spamicity.settings.values import one_of, or_word, setting

SYSTEM_STATE_DIR = Path("/var/lib/spamicity")
NOT_SETTINGS = ("source", "list_files", "faults", "added")  # fields that the file does not give
HEALTH_CHECKS = (
    *("engine", "milter", "spamd", "unscored", "device", "open-files", "model", "retrain", "ledger"),
    *("settings", "dns", "disk", "log", "hosts", "logins"),
)


def default_state_dir() -> Path:
    """The system's, if this user can write there or hand it mail to learn; else the user's own."""
    places = [SYSTEM_STATE_DIR, SYSTEM_STATE_DIR / "inbox"] if SYSTEM_STATE_DIR.exists() else [SYSTEM_STATE_DIR.parent]
    if any(os.access(place, os.W_OK) for place in places):
        return SYSTEM_STATE_DIR
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "spamicity")


@dataclass(frozen=True)
class MilterSettings:
    listen: Address = setting(TcpAddress("127.0.0.1", 8891), parse_address)
    socket_group: str | None = setting(None, values.group)
    on_error: str = setting("accept", one_of("accept", "tempfail"))
    timeout: float = setting(10.0, values.seconds)
    scan_authenticated: bool = setting(False, values.switch)
    workers: int | None = setting(None, or_word("auto", values.workers))
    driver: str = setting("auto", one_of("auto", "pymilter", "direct"))


@dataclass(frozen=True)
class EngineSettings:
    socket: Path | None = setting(None, lambda text: values.path(text.removeprefix("unix:")))
    socket_group: str | None = setting(None, values.group)
    device: str = setting("auto", values.device)
    matcher: str = setting("pfac", one_of(*MATCHERS))
    workers: int | None = setting(None, or_word("auto", values.workers))


@dataclass(frozen=True)
class FolderRules:
    spam: tuple[str, ...] = setting((), values.folder_name)
    ham: tuple[str, ...] = setting((), values.folder_name)
    exclude: tuple[str, ...] = setting((), values.folder_name)


@dataclass(frozen=True)
class TrainingSettings:
    method: str = setting("ngrams", one_of(*METHODS))
    keywords: Path | None = setting(None, values.path)
    blocked_urls: Path | None = setting(None, values.path)
    keep_models: int = setting(10, values.count)
    mailboxes: tuple[Path, ...] = setting((), values.path)
    # Long enough for a weekend to pass before anyone sorts the mail.
    min_age: float | None = setting(3 * 86400.0, or_word("off", values.seconds))
    dovecot_config: Path | None = setting(None, values.path)
    agreeing_users: int = setting(3, values.count)
    user_share: float = setting(0.03, values.share)  # 1% loses most of what honest reports gain in a retrain
    traps: AddressPatterns = values.entries("recipients")
    folders: FolderRules = field(default_factory=FolderRules)


@dataclass(frozen=True)
class LedgerSettings:
    max_age: float | None = setting(None, or_word("never", values.seconds))
    max_messages: int | None = setting(None, or_word("never", values.count))


@dataclass(frozen=True)
class LogSettings:
    max_age: float = setting(90 * 86400.0, values.seconds)
    max_entries: int = setting(1_000_000, values.count)
    subjects: bool = setting(True, values.switch)


@dataclass(frozen=True)
class KeptSettings:
    max_age: float | None = setting(None, or_word("off", values.seconds))
    max_megabytes: int = setting(1000, values.count)
    release_to: Address = setting(TcpAddress("127.0.0.1", 25), parse_address)
    postfix_config: Path | None = setting(None, values.path)


@dataclass(frozen=True)
class HttpSettings:
    listen: Address | None = setting(None, or_word("off", parse_address))
    token_file: Path | None = setting(None, values.path)
    recall_socket: Path | None = setting(None, or_word("off", lambda text: values.path(text.removeprefix("unix:"))))


@dataclass(frozen=True)
class SpamdSettings:
    listen: Address | None = setting(None, or_word("off", parse_address))
    allow_tell: bool = setting(False, values.switch)


@dataclass(frozen=True)
class HealthSettings:
    max_model_age: float | None = setting(14 * 86400.0, or_word("never", values.seconds))
    ignore: tuple[str, ...] = setting((), one_of(*HEALTH_CHECKS))


@dataclass(frozen=True)
class Settings:
    state_dir: Path = field(default_factory=default_state_dir, metadata={"parse": values.path})
    milter: MilterSettings = field(default_factory=MilterSettings)
    engine: EngineSettings = field(default_factory=EngineSettings)
    policy: Policy = field(default_factory=Policy)
    senders: SenderSettings = field(default_factory=SenderSettings)
    outgoing: OutgoingSettings = field(default_factory=OutgoingSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    ledger: LedgerSettings = field(default_factory=LedgerSettings)
    log: LogSettings = field(default_factory=LogSettings)
    kept: KeptSettings = field(default_factory=KeptSettings)
    http: HttpSettings = field(default_factory=HttpSettings)
    spamd: SpamdSettings = field(default_factory=SpamdSettings)
    health: HealthSettings = field(default_factory=HealthSettings)
    site: SiteSettings = field(default_factory=SiteSettings)
    source: Path | None = None  # the file that these came from
    list_files: tuple[Path, ...] = field(default=(), compare=False)  # that it took in with {file: PATH}
    faults: Mapping[str, str] = field(default_factory=dict, compare=False)  # by the setting that was left out for it

    def __post_init__(self) -> None:
        if self.policy.added.state_dir != self.state_dir:
            object.__setattr__(self, "policy", replace(self.policy, added=AddedLists(self.state_dir)))

    def fault_in(self, name: str) -> str:
        """In that setting or section, or in the section that it is part of. Only `load_despite_faults` leaves any."""
        related = (each for each in self.faults if f"{name}.".startswith(f"{each}.") or each.startswith(f"{name}."))
        return next((self.faults[each] for each in related), "")

    @property
    def tells_applications(self) -> bool:
        """Whether a check must know the mail of the site's own programs from that of strangers."""
        return bool(self.outgoing.has_limits or self.senders.backscatter or self.policy.greylists)

    @property
    def own_files(self) -> dict[Path, str]:
        """What each is, of the files without which no daemon can read these settings."""
        lists = {path: f"the list {path.name}" for path in self.list_files}
        return {self.source: "the settings file", **lists} if self.source else {}

    @property
    def named_files(self) -> dict[Path, str]:
        """Those, and the others that a daemon or the nightly retrain reads."""
        others = {
            self.training.keywords: "training.keywords",
            self.training.blocked_urls: "training.blocked_urls",
            self.http.token_file: "http.token_file",
        }
        return self.own_files | {path: name for path, name in others.items() if path}

    @property
    def engine_socket(self) -> Path:
        return self.engine.socket or self.state_dir / "engine.sock"
