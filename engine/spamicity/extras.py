"""Says how to add an optional library to this installation, however it was made."""

import shlex
import sys
from importlib.util import find_spec

from spamicity.shipped import is_debian_package

LIBRARIES = {"plot": "matplotlib>=3.8.4", "spark": "pyspark>=4.0"}  # as pyproject.toml's extras
ADDITIONS = "/usr/local/lib/spamicity"  # the Debian package looks here too, and leaves it alone


def install_command(extra: str) -> str:
    pip = [sys.executable, "-m", "pip"] if find_spec("pip") else ["pip3", "--python", sys.executable]
    if is_debian_package():
        command = shlex.join([*pip, "install", "--prefix", ADDITIONS, LIBRARIES[extra]])
        return f"apt-get install python3-pip && {command}"
    return shlex.join([*pip, "install", LIBRARIES[extra]])
