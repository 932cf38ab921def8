"""The GPUs that this machine has, whatever OpenCL shows."""

from pathlib import Path
from typing import NamedTuple

NVIDIA, AMD, INTEL = 0x10DE, 0x1002, 0x8086
MAKERS = {NVIDIA: "NVIDIA", AMD: "AMD", INTEL: "Intel"}  # a server's other display chips cannot compute
_DISPLAY_CLASS = "0x03"


class Card(NamedTuple):
    slot: str
    vendor: int
    kernel_driver: str  # empty if none is bound
    render_nodes: list[str]  # in /dev/dri


def graphics_cards(root: Path = Path("/")) -> list[Card]:
    cards = []
    for slot in sorted(root.glob("sys/bus/pci/devices/*")):
        try:
            vendor, kind = int((slot / "vendor").read_text(), 16), (slot / "class").read_text()
        except OSError:
            continue
        if vendor in MAKERS and kind.startswith(_DISPLAY_CLASS):
            driver = (slot / "driver").resolve().name if (slot / "driver").is_symlink() else ""
            cards.append(Card(slot.name, vendor, driver, sorted(node.name for node in slot.glob("drm/renderD*"))))
    return cards
