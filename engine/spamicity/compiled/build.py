"""Compiles the modules whose binaries are missing or outdated. CC, CFLAGS and LDFLAGS are honoured.

python -m spamicity.compiled.build [FOLDER]
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from spamicity.compiled.loading import BINARIES, binary_name

_ROOT = Path(BINARIES).parents[1]
_OPTS_IN = re.compile(rb"^import cython\b", re.MULTILINE)
# Without binding and pickling, a module compiles in half the time and its functions are cheaper to call.
_CYTHON_FLAGS = ("-3", "--directive", "boundscheck=True,nonecheck=True,binding=False,auto_pickle=False")
# The last flag keeps arithmetic on floats the same as Python's.
_C_FLAGS = (
    "-shared",
    "-fPIC",
    "-O2",
    "-fno-plt",
    "-DNDEBUG",
    "-Werror=implicit-function-declaration",
    "-fwrapv",
    "-fstack-protector-strong",
    "-ffp-contract=off",
)


def wanted_binaries() -> dict[str, Path]:
    """The source for each binary's name."""
    sources = [path for path in sorted(_ROOT.glob("spamicity/**/*.py")) if _OPTS_IN.search(path.read_bytes())]
    return {binary_name(_module_of(source)): source for source in sources}


def build(folder: Path) -> None:
    """Leaves in the folder the binaries of today's sources, and no others for this Python."""
    wanted = wanted_binaries()
    missing = [name for name in wanted if not (folder / name).exists()]
    with ThreadPoolExecutor(min(4, len(os.sched_getaffinity(0)))) as pool:
        list(pool.map(lambda name: _make(wanted[name], folder / name), missing))
    for binary in folder.glob(f"spamicity.*{EXTENSION_SUFFIXES[0]}"):
        if binary.name not in wanted:
            binary.unlink(missing_ok=True)


def _module_of(source: Path) -> str:
    return ".".join(source.relative_to(_ROOT).with_suffix("").parts)


def _make(source: Path, binary: Path) -> None:
    with tempfile.TemporaryDirectory(dir=binary.parent, prefix=".") as scratch:
        made = Path(BINARIES, binary.name)
        output = Path(scratch, "module.so")
        if made.exists():
            shutil.copy(made, output)
        else:
            print(f"compiling {_module_of(source)}", file=sys.stderr)
            _compile(source, output)
        output.replace(binary)


def _compile(source: Path, output: Path) -> None:
    in_c = output.with_suffix(".c")
    compiler = shlex.split(os.environ.get("CC", "cc"))
    flags = shlex.split(f"{os.environ.get('CFLAGS', '')} {os.environ.get('LDFLAGS', '')}")
    subprocess.run(
        [sys.executable, "-m", "cython", *_CYTHON_FLAGS, source.relative_to(_ROOT), "-o", in_c], check=True, cwd=_ROOT
    )
    subprocess.run([*compiler, *_C_FLAGS, *flags, "-I", sysconfig.get_path("include"), in_c, "-o", output], check=True)


if __name__ == "__main__":
    try:
        build(Path(sys.argv[1] if len(sys.argv) > 1 else BINARIES).resolve())
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"cannot compile spamicity, which needs a C compiler and Python's headers: {error}")
