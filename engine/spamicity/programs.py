"""Finds and asks the programs of the mail servers around us."""

import shutil
import subprocess
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.printable import printable

PATIENCE_SECONDS = 60


class ProgramError(SpamicityError):
    """The program failed, or did not answer."""


def find_program(name: str) -> str | None:
    """Also in the sbin folders, which only root has on its PATH."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")


def ask_program(
    program: str, *words: str | Path, seconds: float = PATIENCE_SECONDS, despite_failure: bool = False
) -> bytes:
    """Its output, unless it fails."""
    name = Path(program).name
    try:
        done = subprocess.run([program, *words], stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise ProgramError(f"{name} did not answer within {seconds:g}s") from None
    if done.returncode and not despite_failure:
        raise ProgramError(f"{name} says: {complaint(done.stderr or done.stdout, done.returncode)}")
    return done.stdout


def complaint(output: bytes, status: int) -> str:
    """The cause of a failure, on one line. Postfix and Dovecot may print any number of warnings before it."""
    lines = output.decode(errors="replace").strip().splitlines()
    causes = [line for line in lines if " warning: " not in line.lower()] or lines
    return printable(" ".join(causes[:3])) or f"status {status}"
