"""Imports a module's binary in place of its source, if it was built from just that source.

A binary has a digest of its source in its name, so one that an edit has left behind is never loaded.
"""

import builtins
import os
import sys
from collections.abc import Sequence
from functools import cache, cached_property
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec, source_hash, spec_from_file_location
from types import ModuleType
from typing import Any

BINARIES = os.path.dirname(__file__)
_ROOT = os.path.dirname(os.path.dirname(BINARIES))


def binary_name(module: str) -> str:
    """Its digest covers the module's source, its .pxd file and all that this takes from."""
    digest = source_hash(_source(module, ".py") + b"".join(_source(each, ".pxd") for each in _declaring(module)))
    return f"{module}-{digest.hex()}{EXTENSION_SUFFIXES[0]}"


def _declaring(module: str) -> list[str]:
    found = [module]
    for each in found:
        found += [other for other in _taken_from(each) if other not in found]
    return found


@cache
def _taken_from(module: str) -> list[str]:
    lines = _source(module, ".pxd").decode().splitlines()
    return [line.split()[1] for line in lines if line.startswith("from spamicity.")]


@cache
def _source(module: str, suffix: str) -> bytes:
    """Empty if there is no such file."""
    try:
        with open(os.path.join(_ROOT, module.replace(".", os.sep) + suffix), "rb") as file:
            return file.read()
    except FileNotFoundError:
        return b""


class BinaryFinder:
    """For `sys.meta_path`."""

    def __init__(self) -> None:
        self._binaries = set(os.listdir(BINARIES)) if os.path.isdir(BINARIES) else set()
        self._modules = {name.partition("-")[0] for name in self._binaries}
        self._warned = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._modules or not _source(name, ".py"):
            return None
        if (binary := binary_name(name)) in self._binaries and (not _source(name, ".pxd") or self._linked_are_built):
            binary = os.path.join(BINARIES, binary)
            return spec_from_file_location(name, binary, loader=ExtensionFileLoader(name, binary))
        if not self._warned:
            self._warned = True
            print(f"spamicity: {name} has changed, and runs slowly until `./run build` compiles it", file=sys.stderr)
        return None

    @cached_property
    def _linked_are_built(self) -> bool:
        """Modules with .pxd files call each other in C, so either all of them run compiled or none does."""
        linked = {each for name in self._modules if _source(name, ".pxd") for each in _declaring(name)}
        built = all(binary_name(name) in self._binaries for name in linked if _source(name, ".py"))
        _source.cache_clear()
        return built


@cache
def uncompiled(name: str) -> ModuleType:
    """A second copy of a module that reads mail, run from source, as is all that it takes from the others that do."""
    package = find_spec(name.rpartition(".")[0])
    spec = PathFinder.find_spec(name, package.submodule_search_locations if package else None)
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError(name)
    module = module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import_uncompiled}
    spec.loader.exec_module(module)
    return module


def _import_uncompiled(name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0) -> ModuleType:
    if not (names and f"{name}.".startswith(("spamicity.mail.", "spamicity.signals."))):
        return __import__(name, scope, local, names, level)
    module = uncompiled(name)
    if hasattr(module, "__path__"):
        vars(module).update({each: uncompiled(f"{name}.{each}") for each in names})
    return module
