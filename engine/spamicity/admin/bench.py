"""`bench`: checks and times each device of this machine with the active model."""

import json
from argparse import ArgumentParser, Namespace
from typing import NamedTuple

from spamicity.match.device_choice import checked, fastest, first_line
from spamicity.match.drivers import load_drivers
from spamicity.match.matcher import PatternSet
from spamicity.match.pfac_numpy import NumpyPfacMatcher
from spamicity.match.pfac_opencl import OpenclPfacMatcher
from spamicity.match.timing import BATCH, TEXT_BYTES, Timing, time_matcher
from spamicity.printable import printable
from spamicity.settings.load import load_settings
from spamicity.store.models import ModelStore
from spamicity_kernels.devices import Device

_SECONDS = 0.3


class Result(NamedTuple):
    device: str
    kind: str
    problem: str | None = None
    microseconds_alone: float | None = None
    microseconds_in_batch: float | None = None
    auto: bool = False


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a device")


def run(arguments: Namespace) -> int:
    model = ModelStore(load_settings(arguments.config).state_dir).active()
    results = _measure_all(model.pattern_set)
    if arguments.json:
        print("\n".join(json.dumps(result._asdict()) for result in results))
        return 0
    print(f"Model {model.card.name}, on texts of {TEXT_BYTES:,} bytes made from its patterns, transfers included.\n")
    for result in results:
        print(f"{printable(result.device)} ({result.kind}){': the choice of device: auto' if result.auto else ''}")
        print(f"  FAILED: {printable(result.problem)}" if result.problem else _timings(result))
    return 0


def _timings(result: Result) -> str:
    alone, in_batch = result.microseconds_alone, result.microseconds_in_batch
    verified = "the reference" if result.kind == "numpy" else "sums correct"
    return f"  {verified}; {alone:.0f} microseconds for one mail alone, {in_batch:.0f} a mail in batches of {BATCH}"


def _measure_all(pattern_set: PatternSet) -> list[Result]:
    devices, problems = load_drivers()
    results: dict[Device | None, Result] = {}
    timings: dict[Device | None, Timing] = {}
    for device in devices:
        try:
            timings[device] = time_matcher(checked(OpenclPfacMatcher(pattern_set, device), device), _SECONDS)
        except Exception as error:  # drivers raise many kinds
            results[device] = Result(device.name, device.kind, first_line(error))
        else:
            results[device] = Result(device.name, device.kind, None, *timings[device])
    timings[None] = time_matcher(NumpyPfacMatcher(pattern_set), _SECONDS)
    results[None] = Result(NumpyPfacMatcher.device, "numpy", None, *timings[None])
    chosen = fastest(timings)
    results[chosen] = results[chosen]._replace(auto=True)
    return [*(Result(name, "driver", problem) for name, problem in problems.items()), *results.values()]
