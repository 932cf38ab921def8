"""Loads the OpenCL drivers that are safe to load.

The loader starts every installed driver at once, so one that crashes or hangs would take the others with it. Where
there is a choice, each is first started alone in a child, which is this module run as a program.
"""

import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from spamicity.match.graphics_cards import graphics_cards
from spamicity.match.installed_drivers import installed_drivers
from spamicity.processes import Child, ChildEnded, Link
from spamicity_kernels.devices import Device, find_devices

START_SECONDS = 15.0  # a cold GPU takes a few


class Drivers(NamedTuple):
    devices: list[Device]  # GPUs first
    problems: dict[str, str]  # by the name of the driver's .icd file


@cache
def load_drivers() -> Drivers:
    drivers = installed_drivers()
    if not drivers or (len(drivers) == 1 and not graphics_cards()):
        return Drivers(find_devices(), {})
    safe, problems, pocl_has_gpu = [], {}, False
    for driver in drivers:
        is_pocl = "pocl" in driver.name
        for all_of_pocl in (True, False) if is_pocl else (False,):  # its CPU may work where its GPUs do not
            try:
                kinds = _kinds_of_device(driver, all_of_pocl)
            except ChildEnded as error:
                problems[driver.name] = f"it {error} as it started"
            else:
                safe.append(driver)
                pocl_has_gpu |= all_of_pocl and "gpu" in kinds
                break
    if len(safe) == len(drivers):
        return Drivers(find_devices(None, pocl_has_gpu), problems)
    with tempfile.TemporaryDirectory(prefix="spamicity-") as folder:
        for driver in safe:
            Path(folder, driver.name).write_bytes(driver.read_bytes())
        return Drivers(find_devices(folder, pocl_has_gpu), problems)


def _kinds_of_device(driver: Path, all_of_pocl: bool) -> list[str]:
    child = Child([__name__, "all" if all_of_pocl else "basic"], {"OCL_ICD_VENDORS": str(driver.absolute())})
    try:
        child.link.socket.settimeout(START_SECONDS)
        kinds: list[str] = child.receive()
    except TimeoutError:
        raise ChildEnded(f"hung for {START_SECONDS:g} seconds") from None
    finally:
        child.stop()
    return kinds


if __name__ == "__main__":
    Link().send([device.kind for device in find_devices(None, all_of_pocl=sys.argv[1] == "all")])
