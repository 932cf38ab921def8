"""Has Hatch compile the modules that ask for it: into a wheel, or in place for an editable install."""

import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileHook(BuildHookInterface):
    def initialize(self, version, build_data):
        command = [sys.executable, "-B", "-m", "spamicity.compiled.build"]
        self._scratch = tempfile.TemporaryDirectory()
        folder = [] if version == "editable" else [self._scratch.name]
        subprocess.run(command + folder, cwd=Path(self.root, "engine"), check=True)
        for binary in Path(self._scratch.name).iterdir():
            build_data["force_include"][str(binary)] = f"spamicity/compiled/{binary.name}"
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version, build_data, artifact_path):
        self._scratch.cleanup()
