import json
import os
import random
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyopencl as cl
import pytest

from spamicity.errors import SpamicityError
from spamicity.match import device_choice
from spamicity.match.drivers import Drivers
from spamicity.match.matcher import PatternSet
from spamicity.match.matchers import device_report, open_matcher
from spamicity.match.timing import Timing
from spamicity_kernels import devices
from spamicity_kernels.devices import Device, find_devices
from tests.support.drivers import drivers_in
from tests.support.parts import need

PATTERNS = PatternSet.unweighted([b"HER", b"IRIS", b"IS"])
OPENING = """
import json
from spamicity.match import drivers
from spamicity.match.matcher import PatternSet
from spamicity.match.matchers import device_report, open_matcher
{before}
matcher = open_matcher("pfac", PatternSet.unweighted([b"a"]))
print(json.dumps([matcher.backend, matcher.device, device_report()]))
"""


class Posing(Device):
    """The real device under another name, whose driver may get a line of the kernel wrong."""

    def __init__(self, real, kind="gpu", mistake=None):
        super().__init__(real.handle)
        self.name, self.kind, self._mistake = "Posing", kind, mistake

    def kernel(self, file_name, kernel_name, **defines):
        if self._mistake and not self._programs:
            source = Path(devices.__file__).with_name(file_name).read_text()
            assert self._mistake[0] in source
            options = ["-cl-std=CL1.2", *(f"-D{name}={value}" for name, value in defines.items())]
            program = cl.Program(self.context, source.replace(*self._mistake)).build(options)
            self._programs[file_name, *options] = program
        return super().kernel(file_name, kernel_name, **defines)


class Slow(Posing):
    @property
    def queue(self):
        time.sleep(0.05)
        return super().queue


@pytest.fixture
def real():
    need(find_devices(), "an OpenCL device")
    return find_devices()[0]


@pytest.fixture
def present(monkeypatch):
    return lambda *devices: monkeypatch.setattr(device_choice, "load_drivers", lambda: Drivers(list(devices), {}))


def python(code, environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_wrong_two_byte_table_is_caught(real, present, caplog):
    present(Posing(real, "cpu", ("bytes[lane] | bytes[lane + 1] << 8", "bytes[lane] << 8 | bytes[lane + 1]")), real)
    assert open_matcher("pfac", PATTERNS, "auto").device == real.name
    assert "'Posing' does not work: its sums differ" in caplog.text
    with pytest.raises(SpamicityError, match="does not work"):
        open_matcher("pfac", PATTERNS, "posing")


def test_a_fault_that_only_a_large_model_meets_is_caught_when_that_model_is_loaded(real, present):
    present(Posing(real, "gpu", ("                seen[word] = 0;", "                ;")))
    assert open_matcher("pfac", PATTERNS, "gpu").device == "Posing"
    rng = random.Random(0)
    patterns = sorted({rng.randbytes(3) for _ in range(135_000)})  # too many for the seen set in local memory
    ones = np.ones(len(patterns), np.int32)
    with pytest.raises(SpamicityError, match="its sums for this model differ from NumPy's"):
        open_matcher("pfac", PatternSet(patterns, ones, ones, distinct=True), "gpu")


def test_auto_passes_over_a_slow_gpu_unless_it_is_asked_for(real, present):
    present(Slow(real), real)
    tried = []
    assert open_matcher("pfac", PATTERNS, "auto", on_try=tried.append).device == tried[-1] == real.name
    assert tried[0] == "Posing" and f"times as long as {real.name}" in device_report()[0]["problem"]
    assert open_matcher("pfac", PATTERNS, "gpu").device == "Posing"


@pytest.mark.parametrize(
    ("costs", "winner"),
    [
        ({"gpu": 25, "cpu": 10, "host": 90}, "gpu"),
        ({"gpu": 250, "cpu": 10, "host": 5}, "cpu"),
        ({"gpu": 250, "host": 50}, "host"),
    ],
)
def test_a_gpu_is_preferred_within_reason(real, costs, winner):
    timings = {None if kind == "host" else Posing(real, kind): Timing(cost, cost) for kind, cost in costs.items()}
    assert getattr(device_choice.fastest(timings), "kind", "host") == winner


def test_a_device_is_chosen_by_part_of_its_name(real):
    assert open_matcher("pfac", PATTERNS, real.name[2:9].upper()).backend == "opencl"
    with pytest.raises(SpamicityError, match="no such OpenCL device"):
        open_matcher("pfac", PATTERNS, "abacus")


def test_without_opencl_numpy_takes_over_with_a_warning(tmp_path):
    done = python(OPENING.format(before=""), drivers_in(tmp_path))
    assert json.loads(done.stdout)[0] == "numpy" and "no working OpenCL device" in done.stderr


def test_a_driver_that_crashes_as_it_starts_leaves_pocl_in_use(tmp_path, real):
    backend, device, report = json.loads(
        python(OPENING.format(before=""), drivers_in(tmp_path, "crashes", "pocl")).stdout
    )
    assert (backend, device) == ("opencl", real.name)
    assert (report[-1]["name"], report[-1]["problem"]) == ("crashes.icd", "it was killed by SIGSEGV as it started")


def test_a_driver_that_hangs_is_given_up(tmp_path):
    done = python(OPENING.format(before="drivers.START_SECONDS = 0.5"), drivers_in(tmp_path, "crashes", "hangs"))
    assert json.loads(done.stdout)[0] == "numpy" and "hangs.icd is left out: it hung" in done.stderr


def test_pocl_keeps_all_its_devices_if_one_is_a_gpu(tmp_path, real):
    before = "drivers.graphics_cards = lambda: ['a card']; drivers._kinds_of_device = lambda *_: ['gpu', 'cpu']"
    code = "from spamicity.match import drivers\n" + before + "\nprint(drivers.load_drivers().devices[0].name)"
    assert python(code, drivers_in(tmp_path, "pocl")).stdout.strip() != real.name  # which is the lone `basic`


def test_the_gpu_shape_is_right_on_rusticl(tmp_path):
    code = """
from spamicity.match.device_check import check_device
from spamicity.match.pfac_opencl import OpenclPfacMatcher
from spamicity_kernels import devices, pfac
from tests.support.pfac_cases import assert_equals_naive, random_case
device, = devices.find_devices()
assert device.handle.platform.name == "rusticl"
for pfac._LOCAL_SEEN_WORDS in (4096, 1):
    for seed in range(20):
        pattern_set, texts = random_case(seed)
        assert_equals_naive(OpenclPfacMatcher(pattern_set, device, "by-byte"), texts)
device.kind = "gpu"
check_device(device)
"""
    python(code, drivers_in(tmp_path, "rusticl"))
