"""Runs `spamicity import` on files that a test writes, and judges mail under what it prints."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import yaml

from spamicity.admin.main import main
from spamicity.settings.yaml_file import parse_settings
from tests.support.ruling import ruled


class Imported(NamedTuple):
    text: str
    report: str

    @property
    def data(self):
        return yaml.safe_load(self.text) or {}

    @property
    def policy(self):
        return self.data.get("policy", {})

    @property
    def settings(self):
        return parse_settings(self.text.encode(), Path("imported.yaml"))

    def judged(self, message, **more):
        return ruled(message, self.policy.get("rules", {}), policy=self.policy, **more)

    def hits(self, message, **more):
        signals = self.judged(message, **more).signals
        return {name.removeprefix("rule-") for name in signals if name.startswith("rule-")}

    def reason(self, name, line):
        """All that is said of that line of the file."""
        return " ".join(each for each in self.report.splitlines() if f"{name}, line {line}: left out " in each)


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def run_import(*words, status=0):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        assert main(["import", *map(str, words)]) == status, errors.getvalue()
    return Imported(out.getvalue(), errors.getvalue())
