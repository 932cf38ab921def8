"""Makes every check, and sums them up."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from spamicity.daemons.health import learning, serving, surroundings
from spamicity.daemons.health.finding import LEVELS, OK, WARNING, Finding
from spamicity.daemons.health.serving import EngineState, ask_engine
from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.protocol.wire import Fields
from spamicity.settings.schema import HEALTH_CHECKS, Settings

Check = Callable[[Settings, EngineState], Iterator[Finding]]

_CHECKS: dict[str, Check] = {
    "engine": serving.check_engine,
    "milter": serving.check_milter,
    "spamd": serving.check_spamd,
    "unscored": serving.check_unscored,
    "device": serving.check_device,
    "open-files": serving.check_open_files,
    "model": learning.check_model,
    "retrain": learning.check_retrain,
    "ledger": learning.check_ledger,
    "settings": surroundings.check_settings,
    "dns": surroundings.check_dns,
    "disk": surroundings.check_disk,
    "log": surroundings.check_log,
    "hosts": surroundings.check_hosts,
    "logins": surroundings.check_logins,
}


class Health(NamedTuple):
    checks: dict[str, str]  # the level of each that was made
    findings: list[Finding]  # the worst first
    engine: EngineState

    @property
    def code(self) -> int:
        return max(map(LEVELS.index, self.checks.values()), default=0)

    def as_fields(self) -> Fields:
        findings = [finding._asdict() for finding in self.findings]
        return {"status": LEVELS[self.code], "code": self.code, "findings": findings, "checks": self.checks}


def health_of(settings: Settings) -> Health:
    """It waits a few seconds at most for each daemon and for the DNS."""
    engine = ask_engine(settings)
    checks = {name: OK for name in HEALTH_CHECKS if name not in settings.health.ignore}
    findings = [Finding._make(map(printable, each)) for name in checks for each in _guarded(name, settings, engine)]
    findings.sort(key=lambda finding: -LEVELS.index(finding.level))
    return Health(checks | {finding.check: finding.level for finding in reversed(findings)}, findings, engine)


def _guarded(name: str, settings: Settings, engine: EngineState) -> Iterator[Finding]:
    """A check that cannot be made is no green light."""
    try:
        yield from _CHECKS[name](settings, engine)
    except (SpamicityError, OSError) as error:
        fix = "ask as root, or as the filter's user" if isinstance(error, PermissionError) else "run `spamicity doctor`"
        yield Finding(name, WARNING, f"the check `{name}` could not be made ({error})", "a fault may go unseen", fix)
