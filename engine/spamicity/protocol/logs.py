"""Which verdict log the commands and the web service read: this host's, or its site's."""

from collections.abc import Callable

from spamicity.settings.schema import Settings
from spamicity.store.verdicts.host_log import HostLog


def open_log(settings: Settings, notice: Callable[[str], None]) -> HostLog:
    """`notice` is told of whatever is missing from an answer."""
    if not settings.site.database:
        return HostLog(settings.state_dir, settings.site.host_name)
    from spamicity.protocol.site_log import SiteLog  # which a lone host need not wait for

    return SiteLog(settings.state_dir, settings.site.host_name, notice)
