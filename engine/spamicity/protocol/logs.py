"""Which verdict log the commands and the web service read: this host's, or its site's."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from spamicity.settings.schema import Settings
from spamicity.store.locks import claimant
from spamicity.store.verdicts.handover import count_waiting
from spamicity.store.verdicts.host_log import HostLog
from spamicity.store.verdicts.losses import read_losses


def open_log(settings: Settings, notice: Callable[[str], None]) -> HostLog:
    """`notice` is told of whatever is missing from an answer."""
    if not settings.site.database:
        return HostLog(settings.state_dir, settings.site.host_name)
    from spamicity.protocol.site_log import SiteLog  # which a lone host need not wait for

    return SiteLog(settings.state_dir, settings.site.host_name, notice)


def gaps_in(log: HostLog, since: float | None) -> Iterator[str]:
    """Why this host's part of a search from that time on may be incomplete."""
    if (losses := read_losses(log.state_dir, since or 0)).entries:
        yield f"{losses}, so a mail may be missing here"
    with suppress(OSError):
        if not claimant(log.state_dir, "engine") and (waiting := count_waiting(log.state_dir)):
            yield f"the engine is not running, and has yet to log the latest mails: {waiting:,}"
