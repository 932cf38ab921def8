"""Opens a matcher by name, on the best device that works."""

import sys
from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING

from spamicity.errors import SpamicityError
from spamicity.match.matcher import Matcher, PatternSet
from spamicity.match.matcher_names import MATCHERS

if TYPE_CHECKING:
    from spamicity_kernels.devices import Device

_ON_OPENCL = ("pfac", "shift-or-exact")


def open_matcher(
    name: str,
    pattern_set: PatternSet,
    device: str = "auto",
    avoid: Collection[str] = (),
    on_try: Callable[[str], None] | None = None,
) -> Matcher:
    """`device` is as `engine.device`. `avoid` names devices that have failed: with any, the rest are tried in turn.

    `on_try` hears a device's name before its driver is given work that could crash this process.
    """
    if name not in MATCHERS:
        raise SpamicityError(f"there is no matcher {name!r}; choose from {', '.join(MATCHERS)}")
    if device == "none" or name not in _ON_OPENCL:
        return _open_on(name, pattern_set, None)

    from spamicity.match.device_choice import best_matcher

    return best_matcher(partial(_open_on, name, pattern_set), device, avoid, on_try or (lambda _: None))


def device_report() -> list[dict[str, object]]:
    """What `open_matcher` has seen of OpenCL in this process, and why it passed over any of it."""
    choice = sys.modules.get("spamicity.match.device_choice")
    return choice.report() if choice else []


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
