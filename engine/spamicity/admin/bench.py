"""`bench`: checks and times each device of this machine with the active model."""

import json
import random
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.match.device_check import check_device
from spamicity.match.matcher import Matcher, PatternSet
from spamicity.match.pfac_numpy import NumpyPfacMatcher
from spamicity.match.pfac_opencl import OpenclPfacMatcher
from spamicity.printable import printable
from spamicity.settings.load import load_settings
from spamicity.store.models import ModelStore
from spamicity_kernels.devices import find_devices

_TEXTS, _TEXT_BYTES = 128, 3000
_SECONDS = 0.3


class Result(NamedTuple):
    device: str
    kind: str
    problem: str | None = None
    microseconds_alone: float | None = None
    microseconds_in_batch: float | None = None


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a device")


def run(arguments: Namespace) -> int:
    model = ModelStore(load_settings(arguments.config).state_dir).active()
    results = list(_measure_all(model.pattern_set))
    chosen = next(result for result in results if result.problem is None)
    if arguments.json:
        print("\n".join(json.dumps({**result._asdict(), "auto": result is chosen}) for result in results))
        return 0
    print(f"Model {model.card.name}, on texts of {_TEXT_BYTES:,} bytes made from its patterns, transfers included.\n")
    for result in results:
        print(f"{printable(result.device)} ({result.kind}){': the choice of device: auto' if result is chosen else ''}")
        print(f"  FAILED: {printable(result.problem)}" if result.problem else _timings(result))
    return 0


def _timings(result: Result) -> str:
    alone, in_batch = result.microseconds_alone, result.microseconds_in_batch
    verified = "the reference" if result.kind == "numpy" else "sums correct"
    return f"  {verified}; {alone:.0f} microseconds for one mail alone, {in_batch:.0f} a mail in batches of {_TEXTS}"


def _measure_all(pattern_set: PatternSet) -> Iterator[Result]:
    rng = random.Random(0)
    texts = [b"".join(rng.choices(pattern_set.patterns, k=_TEXT_BYTES))[:_TEXT_BYTES] for _ in range(_TEXTS)]
    reference = NumpyPfacMatcher(pattern_set)
    expected = reference.sums(texts)
    for device in find_devices():
        try:
            check_device(device)
            matcher = OpenclPfacMatcher(pattern_set, device)
            sums = matcher.sums(texts)
            if (sums.weight != expected.weight).any() or (sums.norm != expected.norm).any():
                raise SpamicityError("its sums differ from NumPy's")
        except Exception as error:  # drivers raise many kinds
            yield Result(device.name, device.kind, str(error))
        else:
            yield Result(device.name, device.kind, None, _time(matcher, texts[:1]), _time(matcher, texts))
    yield Result(reference.device, "numpy", None, _time(reference, texts[:1]), _time(reference, texts))


def _time(matcher: Matcher, texts: Sequence[bytes]) -> float:
    started, launches = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - started) < _SECONDS:
        matcher.sums(texts)
        launches += 1
    return elapsed / launches / len(texts) * 1e6
