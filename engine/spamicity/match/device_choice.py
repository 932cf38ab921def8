"""Chooses the device for a model: one that `engine.device` allows, that gives the right sums, and that is not slow."""

import logging
from collections.abc import Callable, Collection, Mapping

from spamicity.errors import SpamicityError
from spamicity.match.device_check import check_device, check_model
from spamicity.match.drivers import load_drivers
from spamicity.match.matcher import Matcher
from spamicity.match.timing import Timing, time_matcher
from spamicity_kernels.devices import Device

log = logging.getLogger(__name__)

GPU_ALLOWANCE = 3.0  # a GPU that is this much slower still leaves a core to read mail
_TIMING_SECONDS = 0.03

Open = Callable[[Device | None], Matcher]  # None is the host

_passed_over: dict[str, str] = {}  # why, by device, at the last choice


def best_matcher(open_on: Open, wanted: str, avoid: Collection[str], on_try: Callable[[str], None]) -> Matcher:
    _passed_over.clear()
    _passed_over.update(dict.fromkeys(avoid, "it failed while in use"))
    for driver, problem in load_drivers().problems.items():
        log.warning("the OpenCL driver %s is left out: %s", driver, problem)
    falls_back = wanted == "auto" or bool(avoid)
    candidates = [device for device in allowed_devices("auto" if avoid else wanted) if device.name not in avoid]
    host_competes = falls_back and all(device.kind == "gpu" for device in candidates)
    matchers: dict[Device | None, Matcher] = {}
    timings: dict[Device | None, Timing] = {}
    for device in candidates:
        on_try(device.name)
        try:
            matchers[device] = matcher = checked(open_on(device), device)
            if host_competes or len(candidates) > 1:
                timings[device] = time_matcher(matcher, _TIMING_SECONDS)
        except Exception as error:  # drivers raise many kinds
            matchers.pop(device, None)
            _passed_over[device.name] = first_line(error)
            reason = f"the OpenCL device {device.name!r} does not work: {first_line(error)}"
            if not falls_back and not matchers and device is candidates[-1]:
                raise SpamicityError(f"{reason}; set engine.device to auto") from error
            log.warning("%s", reason)
    on_try("")
    if not matchers:
        log.warning("no working OpenCL device: using the slower NumPy matcher (on Debian, install pocl-opencl-icd)")
        return open_on(None)
    if host_competes:
        matchers[None] = open_on(None)
        timings[None] = time_matcher(matchers[None], _TIMING_SECONDS)
    chosen = fastest(timings) if timings else next(iter(matchers))
    for slow in timings:
        if slow and slow.kind == "gpu" and not (chosen and chosen.kind == "gpu"):
            ratio = timings[slow].cost / timings[chosen].cost
            _passed_over[slow.name] = why = f"it takes {ratio:.0f} times as long as {matchers[chosen].device}"
            log.warning("the GPU %r is not used: %s", slow.name, why)
    on_try(chosen.name if chosen else "")
    return matchers[chosen]


def allowed_devices(wanted: str) -> list[Device]:
    """The devices that `engine.device` allows, GPUs first."""
    devices, problems = load_drivers()
    if wanted == "auto":
        return devices
    if wanted in ("gpu", "cpu"):
        chosen = [device for device in devices if device.kind == wanted]
    else:
        chosen = [device for device in devices if wanted.lower() in device.name.lower()]
    if not chosen:
        found = [repr(device.name) for device in devices] + [f"{name}, but {why}" for name, why in problems.items()]
        present = ", ".join(found) or "none"
        raise SpamicityError(f"engine.device is {wanted!r}, but no such OpenCL device is here (found: {present})")
    return chosen


def checked(matcher: Matcher, device: Device) -> Matcher:
    check_device(device)
    check_model(matcher)
    return matcher


def fastest(timings: Mapping[Device | None, Timing]) -> Device | None:
    """The host wins only over GPUs."""
    has_cpu = any(device and device.kind == "cpu" for device in timings)

    def cost(device: Device | None) -> float:
        return timings[device].cost / (GPU_ALLOWANCE if device and device.kind == "gpu" else 1)

    return min((device for device in timings if device or not has_cpu), key=cost)


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def report() -> list[dict[str, object]]:
    """Each device, and each driver that was left out. `vendor` is the maker's number on the PCI bus."""
    devices, problems = load_drivers()
    rows = [(each.name, each.kind, each.handle.vendor_id, _passed_over.get(each.name)) for each in devices]
    rows += [(name, "driver", 0, problem) for name, problem in problems.items()]
    return [dict(zip(("name", "kind", "vendor", "problem"), row, strict=True)) for row in rows]
