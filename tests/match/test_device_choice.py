import os
import subprocess
import sys

import pytest

from spamicity.errors import SpamicityError
from spamicity.match import device_check
from spamicity.match.matcher import PatternSet
from spamicity.match.matchers import open_matcher
from spamicity_kernels.devices import Device, find_devices
from tests.support.parts import need

PATTERNS = PatternSet.unweighted([b"HER", b"IRIS", b"IS"])


class MiscountingGpu(Device):
    """The real device, posing as a GPU whose driver builds the kernel with the wrong block size."""

    def __init__(self, real):
        super().__init__(real.handle)
        self.name, self.kind = "Miscounting GPU", "gpu"

    def kernel(self, file_name, kernel_name, **defines):
        return super().kernel(file_name, kernel_name, **{**defines, "BLOCK": 16})


@pytest.fixture
def real():
    need(find_devices(), "an OpenCL device")
    return find_devices()[0]


def test_auto_passes_over_a_gpu_that_fails_the_check(real, monkeypatch, caplog):
    monkeypatch.setattr(device_check, "find_devices", lambda: [MiscountingGpu(real), real])
    assert open_matcher("pfac", PATTERNS, "auto").device == real.name
    assert "'Miscounting GPU' does not work: its sums differ" in caplog.text
    with pytest.raises(SpamicityError, match="does not work"):
        open_matcher("pfac", PATTERNS, "gpu")


def test_a_device_is_chosen_by_part_of_its_name(real):
    assert open_matcher("pfac", PATTERNS, real.name[2:9].upper()).backend == "opencl"
    with pytest.raises(SpamicityError, match="no such OpenCL device"):
        open_matcher("pfac", PATTERNS, "abacus")


def test_without_opencl_numpy_takes_over_with_a_warning(tmp_path):
    code = """
from spamicity.match.matcher import PatternSet
from spamicity.match.matchers import open_matcher
print(open_matcher("pfac", PatternSet.unweighted([b"a"])).backend)
"""
    no_drivers = {**os.environ, "OCL_ICD_VENDORS": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=no_drivers, capture_output=True, text=True)
    assert done.stdout == "numpy\n"
    assert "no working OpenCL device" in done.stderr
