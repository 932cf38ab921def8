"""Runs Python under Oclgrind, which simulates a device and reports races and bad reads."""

import subprocess
import sys
from pathlib import Path

from tests.support.parts import need_program

_HARMLESS = "ignore:Overwriting existing generated code"  # an old pyopencl warns so of a kernel built twice


def oclgrind_report(code):
    """What Oclgrind finds while `code` runs: empty when the kernels are clean. The code itself must succeed."""
    command = [need_program("oclgrind"), "--data-races", sys.executable, "-W", _HARMLESS, "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
    return done.stderr
