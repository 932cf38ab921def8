"""Finds OpenCL devices and builds the packaged programs for them."""

import os
import threading
import warnings
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

import pyopencl as cl


class Device:
    """An OpenCL device with its context, its queue and the programs built for it."""

    def __init__(self, handle: cl.Device) -> None:
        self.handle = handle
        self.name = handle.name.strip()
        self.kind = "gpu" if handle.type & cl.device_type.GPU else "cpu"
        self.turn = threading.Lock()  # held while the queue is in use: one thread checks a model as another scores
        self._programs: dict[tuple[str, ...], cl.Program] = {}

    @cached_property
    def context(self) -> cl.Context:
        return cl.Context([self.handle])

    @cached_property
    def queue(self) -> cl.CommandQueue:
        return cl.CommandQueue(self.context)

    def kernel(self, file_name: str, kernel_name: str, **defines: int) -> cl.Kernel:
        """A new kernel object, whose arguments are the caller's own. The program is built once."""
        options = ["-cl-std=CL1.2", *(f"-D{name}={value}" for name, value in defines.items())]
        key = (file_name, *options)
        if key not in self._programs:
            source = Path(__file__).with_name(file_name).read_text()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cl.CompilerWarning)
                self._programs[key] = cl.Program(self.context, source).build(options)
        return cl.Kernel(self._programs[key], kernel_name)


@cache
def find_devices(drivers: str | None = None, all_of_pocl: bool = False) -> list[Device]:
    """GPUs first. `drivers` is a folder of .icd files. Only a process's first call counts. Never fork after it."""
    wanted = {"OCL_ICD_VENDORS": drivers} if drivers else {}
    if not all_of_pocl and "POCL_DEVICES" not in os.environ:
        # Waking PoCL's thread pool costs more than scanning a mail. This has none, but hides PoCL's GPUs.
        wanted["POCL_DEVICES"] = "basic"
    before = {name: os.environ[name] for name in wanted if name in os.environ}
    os.environ.update(wanted)
    try:
        devices = [Device(handle) for handle in _handles() if handle.available and handle.endian_little]
    finally:  # or a child would take them for the administrator's choice
        for name in wanted:
            del os.environ[name]
        os.environ.update(before)
    return sorted(devices, key=lambda device: device.kind != "gpu")


def _handles() -> list[cl.Device]:
    handles: list[cl.Device] = []
    with suppress(cl.Error):  # no driver
        for platform in cl.get_platforms():
            with suppress(cl.Error):  # a driver with no hardware
                handles += platform.get_devices()
    return handles
