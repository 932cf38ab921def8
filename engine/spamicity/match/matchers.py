"""Opens a matcher by name, on the best device that works."""

import logging
from collections.abc import Collection
from typing import TYPE_CHECKING

from spamicity.errors import SpamicityError
from spamicity.match.matcher import Matcher, PatternSet
from spamicity.match.names import MATCHERS

if TYPE_CHECKING:
    from spamicity_kernels.devices import Device

log = logging.getLogger(__name__)

_ON_OPENCL = ("pfac", "shift-or-exact")


def open_matcher(name: str, pattern_set: PatternSet, device: str = "auto", avoid: Collection[str] = ()) -> Matcher:
    """`device` is as `engine.device`. `avoid` names devices that have failed: with any, the rest are tried in turn."""
    if name not in MATCHERS:
        raise SpamicityError(f"there is no matcher {name!r}; choose from {', '.join(MATCHERS)}")
    if device == "none" or name not in _ON_OPENCL:
        return _open_on(name, pattern_set, None)

    from spamicity.match.device_check import check_device, choose_devices

    falls_back = device == "auto" or bool(avoid)
    for candidate in choose_devices("auto" if avoid else device):
        if candidate.name in avoid:
            continue
        try:
            check_device(candidate)
            return _open_on(name, pattern_set, candidate)
        except Exception as error:  # drivers raise many kinds
            reason = f"the OpenCL device {candidate.name!r} does not work: {str(error).strip().splitlines()[0]}"
            if not falls_back:
                raise SpamicityError(f"{reason}; set engine.device to auto") from error
            log.warning("%s", reason)
    log.warning("no working OpenCL device: using the slower NumPy matcher (on Debian, install pocl-opencl-icd)")
    return _open_on(name, pattern_set, None)


def _open_on(name: str, pattern_set: PatternSet, device: "Device | None") -> Matcher:
    if name == "aho-corasick":
        from spamicity.match.aho_corasick import AhoCorasickMatcher

        return AhoCorasickMatcher(pattern_set)
    if name == "shift-or":
        from spamicity.match.shift_or import ShiftOrMatcher

        return ShiftOrMatcher(pattern_set)
    if name == "shift-and-or":
        from spamicity.match.shift_and_or import ShiftAndOrMatcher

        return ShiftAndOrMatcher(pattern_set)
    if name == "shift-or-exact":
        from spamicity.match.shift_or_exact import ShiftOrExactMatcher

        return ShiftOrExactMatcher(pattern_set, device)
    if device is None:
        from spamicity.match.pfac_numpy import NumpyPfacMatcher

        return NumpyPfacMatcher(pattern_set)
    from spamicity.match.pfac_opencl import OpenclPfacMatcher

    return OpenclPfacMatcher(pattern_set, device)
