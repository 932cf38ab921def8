"""Optional parts of the machine: a test skips without one, except in CI."""

import os
import shutil

import pytest


def need(present, what):
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI must have {what}")
    pytest.skip(f"needs {what}")


def need_program(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    need(path, name)
    return path


def need_root():
    need(os.geteuid() == 0, "root")
