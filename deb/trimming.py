"""Takes out of the package's libraries what spamicity never loads, and checks that the rest still loads."""

import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

# In each of these folders, only what matches stays.
_KEPT = {
    "Cython": r"(__init__|Shadow)\.py",  # all that `import cython` reads
    "scipy": r".*\.(py|so)|_lib|_external|sparse",
    "simplemma/strategies/dictionaries/data": r"en\..*",
}
_DROPPED = (
    "*.dist-info/direct_url.json",  # it names the build's folder
    "**/*.pyi",
    "**/.gitignore",
    "Cryptodome/SelfTest",
    "OleFileIO_PL.py",
    "PIL/_avif*",
    "numpy/**/tests",
    "numpy/distutils",
    "olefile/olefile2.py",  # for Python 2, so it does not compile
    "pillow.libs/libavif*",
    "pyximport",
    "scipy.libs",
    "scipy/**/tests",
    "scipy/sparse/csgraph",
    "scipy/sparse/linalg",
)
_TRIAL = """
import importlib, pkgutil
import numpy, scipy.sparse, simplemma
for package in map(importlib.import_module, ("spamicity", "spamicity_kernels", "spamicity_milter")):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not (module.name.endswith(("__main__", "plot")) or ".spark" in module.name or "-" in module.name):
            importlib.import_module(module.name)
table = scipy.sparse.csr_array(numpy.eye(2))
assert (table.T @ table).sum() == 2 and simplemma.lemmatize("mice", lang="en") == "mouse"
"""


def binaries_in(libraries: Path) -> list[Path]:
    return [path for path in libraries.rglob("*.so*") if re.search(r"\.so(\.\d+)*$", path.name)]


def trim(libraries: Path, python: Path) -> None:
    """Raises CalledProcessError if a library's new release needs what was taken out."""
    for path in list(_needless(libraries)):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    for path in libraries.rglob("*"):
        if path.is_file() and "shipped_files" not in path.parts:  # nothing else here is run as a program
            path.chmod(0o644)
    # A wheel's own C libraries were renamed by patchelf, after which `strip` can damage them and what links to them.
    plain = [path for path in binaries_in(libraries) if not _uses_bundled_libraries(path)]
    subprocess.run(["strip", "--strip-unneeded", "--remove-section=.comment", *plain], check=True)
    subprocess.run([python, "-B", "-I", "-c", _TRIAL], check=True)


def _needless(libraries: Path) -> Iterator[Path]:
    for folder, kept in _KEPT.items():
        yield from (path for path in (libraries / folder).iterdir() if not re.fullmatch(kept, path.name))
    for pattern in _DROPPED:
        yield from libraries.glob(pattern)


def _uses_bundled_libraries(binary: Path) -> bool:
    needs = subprocess.run(["readelf", "--dynamic", binary], check=True, capture_output=True, text=True).stdout
    return binary.parent.name.endswith(".libs") or ".libs" in needs
