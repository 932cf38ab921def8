"""Which driver the milter uses, and whether it is safe here."""

import sys
from contextlib import suppress
from importlib.util import find_spec

from spamicity.settings.schema import Settings
from spamicity.store.locks import claim, claimant

DRIVERS = ("pymilter", "direct")
# pymilter keeps a Python thread state for each connection, and libmilter moves connections between threads. Since
# 3.12, Python binds such a state to the thread that uses it, and later writes to it after pymilter has freed it.
PYMILTER_IS_SAFE = sys.version_info < (3, 12)


def chosen_driver(settings: Settings) -> str:
    if settings.milter.driver != "auto":
        return settings.milter.driver
    installed = find_spec("milter")  # a folder of that name has no origin
    return "pymilter" if PYMILTER_IS_SAFE and installed and installed.origin else "direct"


def claim_driver(settings: Settings, driver: str) -> None:
    claim(settings.state_dir, f"milter-{driver}")


def driver_in_use(settings: Settings) -> str:
    """That of the running milter, which keeps it until a restart. Else the one that the settings choose."""
    with suppress(OSError):
        for driver in DRIVERS:
            if claimant(settings.state_dir, f"milter-{driver}"):
                return driver
    return chosen_driver(settings)


def warning_about(driver: str) -> str | None:
    if driver == "pymilter" and not PYMILTER_IS_SAFE:
        python = "Python {}.{}".format(*sys.version_info)
        return f"pymilter writes to freed memory on {python}; set milter.driver to direct and restart the milter"
    return None
