"""Chooses OpenCL devices, and holds each against a naive search before it is trusted with mail."""

import random
from functools import cache

import numpy as np

from spamicity.errors import SpamicityError
from spamicity.match.matcher import PatternSet
from spamicity.match.pfac_opencl import OpenclPfacMatcher
from spamicity_kernels.devices import Device, find_devices


def choose_devices(wanted: str) -> list[Device]:
    """The devices that `engine.device` allows, GPUs first."""
    devices = find_devices()
    if wanted == "auto":
        return devices
    if wanted in ("gpu", "cpu"):
        chosen = [device for device in devices if device.kind == wanted]
    else:
        chosen = [device for device in devices if wanted.lower() in device.name.lower()]
    if not chosen:
        present = ", ".join(repr(device.name) for device in devices) or "none"
        raise SpamicityError(f"engine.device is {wanted!r}, but no such OpenCL device is here (found: {present})")
    return chosen


@cache
def check_device(device: Device) -> None:
    """Raises unless the device's sums are right, on texts dense with overlapping, nested and repeated matches."""
    rng = random.Random(0)
    alphabet = b"ab\x00\xff"
    patterns = sorted({bytes(rng.choices(alphabet, k=rng.randint(1, 6))) for _ in range(120)})
    texts = [bytes(rng.choices(alphabet, k=length)) for length in (0, 1, 31, 32, 33, 257, 3000)]
    weights = np.array([rng.randint(-(1 << 24), 1 << 24) for _ in patterns], np.int32)
    counts = np.array([[_occurrences(pattern, text) for pattern in patterns] for text in texts])
    for distinct in (True, False):
        sums = OpenclPfacMatcher(PatternSet(patterns, weights, abs(weights), distinct), device).sums(texts)
        counted = np.minimum(counts, 1) if distinct else counts
        if (sums.weight != counted @ weights).any() or (sums.norm != counted @ abs(weights)).any():
            raise SpamicityError("its sums differ from those of a naive search")


def _occurrences(pattern: bytes, text: bytes) -> int:
    count, offset = 0, text.find(pattern)
    while offset >= 0:
        count, offset = count + 1, text.find(pattern, offset + 1)
    return count
