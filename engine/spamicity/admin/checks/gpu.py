"""Says when the machine has a GPU that the engine does not use, and why."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.admin.checks.finding import Finding, warning
from spamicity.match.graphics_cards import AMD, INTEL, MAKERS, NVIDIA, Card, graphics_cards
from spamicity.match.installed_drivers import installed_drivers

_RESTART = "systemctl restart spamicity-engine"
_NEW_UNITS = "spamicity setup systemd --into /etc/systemd/system && systemctl daemon-reload"
_MESA_NAMES = {"amdgpu": "radeonsi", "radeon": "radeonsi", "i915": "iris", "xe": "iris", "nouveau": "nouveau"}
_OWN_DRIVERS = {NVIDIA: "nvidia", AMD: "amdocl", INTEL: "intel"}  # how their .icd files are named


class Viewer(NamedTuple):
    """The process that looked for devices."""

    uid: int
    groups: frozenset[int]
    environment: Mapping[str, str]


def viewer_of(pid: int) -> Viewer:
    process = Path("/proc", str(pid))
    fields = dict(re.findall(r"^(\w+):\s*?(.*)", (process / "status").read_text(errors="replace"), re.MULTILINE))
    variables = (os.fsdecode(each).partition("=") for each in (process / "environ").read_bytes().split(b"\0"))
    groups = frozenset(map(int, [fields["Gid"].split()[1], *fields["Groups"].split()]))
    return Viewer(int(fields["Uid"].split()[1]), groups, {name: value for name, _, value in variables})


def check_gpus(seen: Sequence[Mapping[str, Any]], pid: int, root: Path = Path("/")) -> Iterator[Finding]:
    """`seen` is the `device_report` of that process."""
    for device in seen:
        if device["kind"] == "driver":
            text = f"the OpenCL driver {device['name']} is left out: {device['problem']}"
            yield warning(text, "repair or remove that driver", _RESTART)
        elif device["problem"]:
            fix = "`spamicity bench` checks and times it; engine.device: cpu ends this warning"
            yield warning(f"{device['name']} is not used: {device['problem']}", fix)
    vendors = {device["vendor"] for device in seen if device["kind"] == "gpu"}
    for card in graphics_cards(root):
        if card.vendor not in vendors:
            why, *steps = why_unseen(card, viewer_of(pid), root)
            text = f"the engine does not see the {MAKERS[card.vendor]} GPU at {card.slot}: {why}"
            yield warning(text, *steps, f"{_RESTART}; or set engine.device to cpu, to do without it")


def why_unseen(card: Card, viewer: Viewer, root: Path) -> tuple[str, ...]:
    """The first cause on the way from the hardware to the process, then the steps that mend it."""
    if card.kernel_driver not in (*_MESA_NAMES, "nvidia"):
        fate = (
            f"the kernel gave it to {card.kernel_driver}" if card.kernel_driver else "the kernel has no driver for it"
        )
        return fate, "install its kernel driver and firmware, and reboot"
    if card.kernel_driver == "nvidia":
        nodes = [root / "dev/nvidiactl", root / "dev/nvidia-uvm"]
        if missing := [node for node in nodes if not node.exists()]:
            why = f"{missing[0]} is missing, and the engine's sandbox cannot make it"
            return why, "apt-get install nvidia-modprobe, which the engine's unit runs first", _NEW_UNITS
    else:
        nodes = [root / "dev/dri" / name for name in card.render_nodes] + list(root.glob("dev/kfd"))
    for node in nodes:
        if not node.exists():
            return f"{node} is missing", "if this is a container, pass that device in"
        if not _can_open(viewer, node):
            return f"its user cannot open {node}, whose group is {_group_of(node)}", _NEW_UNITS
    drivers = " ".join(driver.name.lower() for driver in installed_drivers(viewer.environment, root))
    if _OWN_DRIVERS[card.vendor] not in drivers or card.kernel_driver == "nouveau":
        mesa_name = _MESA_NAMES.get(card.kernel_driver)
        if not mesa_name or "rusticl" not in drivers:
            package = "mesa-opencl-icd" if mesa_name else "nvidia-opencl-icd"
            return "no OpenCL driver for it is installed", f"apt-get install {package}"
        if mesa_name not in viewer.environment.get("RUSTICL_ENABLE", ""):
            fix = f"systemctl edit spamicity-engine, and add Environment=RUSTICL_ENABLE={mesa_name} under [Service]"
            return f"Mesa's rusticl shows it only if RUSTICL_ENABLE names {mesa_name}", fix
    return "its driver offers no device, or was installed after the engine started", "`clinfo -l` shows what it offers"


def _can_open(viewer: Viewer, node: Path) -> bool:
    status = node.stat()
    shift = 6 if status.st_uid == viewer.uid else 3 if status.st_gid in viewer.groups else 0
    return viewer.uid == 0 or status.st_mode >> shift & 0o6 == 0o6


def _group_of(node: Path) -> str:
    with suppress(KeyError):
        return node.group()
    return str(node.stat().st_gid)
