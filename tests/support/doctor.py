"""Runs `spamicity doctor` and takes its report apart."""

import subprocess
from typing import NamedTuple


class Line(NamedTuple):
    grade: str
    part: str
    text: str
    fix: list


def doctor(site, *options, status):
    """The machine's own Postfix, if it has one, is kept out of it."""
    site.environment["MAIL_CONFIG"] = str(site.folder / "no-postfix")
    done = site.run("doctor", *options, status=status)
    assert done.stderr == ""
    lines = []
    for line in done.stdout.partition("\n\n")[0].splitlines():
        if line.startswith(" "):
            lines[-1].fix.append(line.split(maxsplit=1)[1])
        else:
            lines.append(Line(*line.split(maxsplit=2), []))
    assert all(bool(line.fix) == (line.grade != "ok") for line in lines)
    return lines


def about(part, lines):
    (line,) = [line for line in lines if line.part == part]
    return line


def run_fix(command):
    subprocess.run(["sh", "-c", f"PATH=$PATH:/usr/sbin; {command}"], check=True, capture_output=True)
