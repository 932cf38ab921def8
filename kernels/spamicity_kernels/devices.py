"""Finds OpenCL devices and builds the packaged programs for them."""

import warnings
from functools import cache, cached_property
from pathlib import Path

import pyopencl as cl


class Device:
    """An OpenCL device with its context, its queue and the programs built for it."""

    def __init__(self, handle: cl.Device) -> None:
        self.handle = handle
        self.name = handle.name.strip()
        self.kind = "gpu" if handle.type & cl.device_type.GPU else "cpu"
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
def find_devices() -> list[Device]:
    """GPUs first. Never fork after calling this."""
    handles: list[cl.Device] = []
    try:
        platforms = cl.get_platforms()
    except cl.Error:
        return []
    for platform in platforms:
        try:
            handles += platform.get_devices()
        except cl.Error:  # a driver with no hardware
            continue
    devices = [Device(handle) for handle in handles if handle.available and handle.endian_little]
    return sorted(devices, key=lambda device: device.kind != "gpu")
