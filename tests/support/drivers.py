"""Folders of OpenCL drivers for a process to find: the real PoCL and rusticl, and drivers that misbehave."""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.parts import need, need_program

_POCL = Path("/etc/OpenCL/vendors/pocl.icd")
_MISDEEDS = {"crashes": "raise(SIGSEGV);", "hangs": "for (;;) pause();"}


def drivers_in(folder, *names):
    """The environment of a process that has these drivers and no others."""
    folder.mkdir(exist_ok=True)
    for name in names:
        if name == "pocl":
            need(_POCL.exists(), "PoCL")
            shutil.copy(_POCL, folder)
        else:
            (folder / f"{name}.icd").write_text(f"{_rusticl() if name == 'rusticl' else _faulty(folder, name)}\n")
    return {"OCL_ICD_VENDORS": str(folder), "RUSTICL_ENABLE": "llvmpipe"}


def _rusticl():
    libraries = sorted(Path(sys.prefix).glob("debian/mesa/usr/lib/*/libRusticlOpenCL.so.1"))
    need(libraries, "Mesa's rusticl, which ./run test unpacks")
    return libraries[0]


def _faulty(folder, name):
    source = "#include <signal.h>\n#include <unistd.h>\n"
    source += f"__attribute__((constructor)) static void start(void) {{ {_MISDEEDS[name]} }}"
    library = folder / f"{name}.so"
    subprocess.run(
        [need_program("cc"), "-shared", "-fPIC", "-xc", "-", "-o", library], input=source.encode(), check=True
    )
    return library
