"""Why the engine does not see a GPU, on machines that are folders laid out as /sys, /dev and /etc are."""

import os

import pytest

from spamicity.admin.checks.gpu import Viewer, check_gpus, viewer_of, why_unseen
from spamicity.match.graphics_cards import AMD, NVIDIA, graphics_cards

NVIDIA_READY = ["dev/nvidiactl", "dev/nvidia-uvm", "etc/OpenCL/vendors/nvidia.icd"]
AMD_READY = ["dev/dri/renderD128", "etc/OpenCL/vendors/rusticl.icd"]


def machine(root, vendor, driver, files):
    slot = root / "sys/bus/pci/devices/0000:01:00.0"
    (slot / "drm/renderD128").mkdir(parents=True)
    (slot / "vendor").write_text(f"{vendor:#x}\n")
    (slot / "class").write_text("0x030200\n")
    if driver:
        (slot / "driver").symlink_to(f"../../drivers/{driver}")
    for name in files:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
        (root / name).chmod(0o660)
    return root


@pytest.mark.parametrize(
    ("vendor", "driver", "files", "in_group", "environment", "cause"),
    [
        (NVIDIA, "", [], True, {}, "no driver for it"),
        (NVIDIA, "vfio-pci", [], True, {}, "gave it to vfio-pci"),
        (NVIDIA, "nvidia", NVIDIA_READY[::2], True, {}, "nvidia-uvm is missing"),
        (NVIDIA, "nvidia", NVIDIA_READY[:2], True, {}, "apt-get install nvidia-opencl-icd"),
        (NVIDIA, "nvidia", NVIDIA_READY, True, {}, "offers no device"),
        (AMD, "amdgpu", AMD_READY, False, {}, "cannot open"),
        (AMD, "amdgpu", AMD_READY[:1], True, {}, "apt-get install mesa-opencl-icd"),
        (AMD, "amdgpu", AMD_READY, True, {}, "RUSTICL_ENABLE=radeonsi"),
        (AMD, "amdgpu", AMD_READY, True, {"RUSTICL_ENABLE": "radeonsi"}, "offers no device"),
    ],
)
def test_the_first_cause_is_named(tmp_path, vendor, driver, files, in_group, environment, cause):
    (card,) = graphics_cards(machine(tmp_path, vendor, driver, files))
    viewer = Viewer(os.getuid() + 1, frozenset([os.getgid()] if in_group else []), environment)
    assert cause in " ".join(why_unseen(card, viewer, tmp_path))


def test_only_a_gpu_that_the_engine_lacks_is_mentioned(tmp_path):
    root, gpu = (
        machine(tmp_path / "one", NVIDIA, "", []),
        {"name": "G", "kind": "gpu", "vendor": NVIDIA, "problem": None},
    )
    (finding,) = check_gpus([{**gpu, "kind": "cpu"}], os.getpid(), root)
    assert finding.grade == "warn" and "does not see the NVIDIA GPU at 0000:01:00.0" in finding.text
    assert not list(check_gpus([gpu], os.getpid(), root))
    assert not list(check_gpus([], os.getpid(), machine(tmp_path / "two", 0x1A03, "ast", [])))  # a server's console


def test_a_process_is_seen_with_its_own_groups():
    viewer = viewer_of(os.getpid())
    assert (viewer.uid, viewer.groups) == (os.geteuid(), {os.getegid(), *os.getgroups()})
    assert "PATH" in viewer.environment
