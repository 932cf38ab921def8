"""Puts units into systemd's folder. The Debian package has its own, which are overridden only where they must be."""

from collections.abc import Mapping
from pathlib import Path

from spamicity.admin.snippets.writing import write_checked
from spamicity.programs import ask_program, find_program
from spamicity.shipped import is_debian_package

UNIT_DIR = Path("/etc/systemd/system")
_PACKAGED_DIR = Path("/usr/lib/systemd/system")
_MARK = "# Written by `spamicity setup systemd`, and again at each upgrade. Keep changes of your own in drop-ins.\n"


def write_units(units: Mapping[str, str], directory: Path) -> list[str]:
    """Returns a line for each thing done."""
    remarks, needless = [], []
    wanted = {name: _MARK + text for name, text in units.items()}
    if is_debian_package() and directory == UNIT_DIR:
        for name, text in units.items():
            path = directory / name
            if path.is_symlink() or (path.exists() and not path.read_text(errors="replace").startswith(_MARK)):
                del wanted[name]
                remarks.append(f"Kept {path}, which is your own")
            elif text == (_PACKAGED_DIR / name).read_text():
                del wanted[name]
                needless.append(path)
    write_checked(wanted, directory, lambda: _verify([directory / name for name in wanted]))
    for path in filter(Path.exists, needless):
        path.unlink()
        remarks.append(f"Removed {path}, since the package's unit now fits")
    return [*(f"Wrote {directory / name}" for name in wanted), *remarks] or ["The package's units fit these settings."]


def _verify(units: list[Path]) -> None:
    if units and (program := find_program("systemd-analyze")):
        ask_program(program, "verify", "--man=no", *units)
