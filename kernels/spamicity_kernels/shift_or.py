"""Keeps groups of patterns on a device and launches shift_or.cl on a text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyopencl as cl
from numpy.typing import NDArray

from spamicity_kernels.devices import Device

SEGMENT = 128  # bytes a work-item: twice the most that it reads of the next segment
WORK_GROUP = 32  # one size for every launch, since each new size is compiled anew
WORD_BITS = 64


class ShiftOrSearch:
    def __init__(self, device: Device, groups: Sequence[NDArray[np.uint8]]) -> None:
        """A group has a pattern a row, in byte order. Rows are numbered on from one group to the next."""
        self._device = device
        self._kernel = device.kernel("shift_or.cl", "shift_or", SEGMENT=SEGMENT)
        self._kernel.set_scalar_arg_dtypes([None, None, None, None, np.uint32, None, np.uint32, None])
        largest = self._kernel.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, device.handle)
        self._work_group = min(WORK_GROUP, largest)
        self._group_count = len(groups)
        table, first_row, first_byte = [], 0, 0
        for rows in groups:
            table.append((rows.shape[1], len(rows), first_row, first_byte))
            first_row, first_byte = first_row + len(rows), first_byte + rows.size
        self._resident = (
            self._upload(np.array(table, np.uint32)),
            self._upload(np.array([_vectors(rows) for rows in groups])),
            self._upload(np.concatenate([rows.ravel() for rows in groups])),
        )

    def find(self, text: bytes) -> NDArray[np.uint32]:
        """An (offset, row number) pair a match, in no order."""
        if not text:
            return np.zeros((0, 2), np.uint32)
        with self._device.turn:
            return self._find(text)

    def _find(self, text: bytes) -> NDArray[np.uint32]:
        on_device = self._upload(np.frombuffer(text, np.uint8))
        count, matches = self._launch(on_device, len(text), capacity=len(text))
        if count > len(text):  # nested patterns: now that their number is known, search again
            count, matches = self._launch(on_device, len(text), capacity=count)
        found = np.zeros((count, 2), np.uint32)
        if count:
            cl.enqueue_copy(self._device.queue, found, matches)
        return found

    def _launch(self, text: cl.Buffer, length: int, capacity: int) -> tuple[int, cl.Buffer]:
        count = np.zeros(1, np.uint32)
        counter = self._upload(count, cl.mem_flags.READ_WRITE)
        matches = cl.Buffer(self._device.context, cl.mem_flags.WRITE_ONLY, 8 * capacity)
        work_groups = -(-length // (SEGMENT * self._work_group))
        sizes = (work_groups * self._work_group, self._group_count), (self._work_group, 1)
        self._kernel(self._device.queue, *sizes, *self._resident, text, length, matches, capacity, counter)
        cl.enqueue_copy(self._device.queue, count, counter)
        return int(count[0]), matches

    def _upload(self, array: NDArray[Any], access: int = cl.mem_flags.READ_ONLY) -> cl.Buffer:
        return cl.Buffer(self._device.context, access | cl.mem_flags.COPY_HOST_PTR, hostbuf=array)


def _vectors(rows: NDArray[np.uint8]) -> NDArray[np.uint64]:
    vectors = np.full(256, ~np.uint64(0))
    for position, column in enumerate(rows.T[:WORD_BITS]):
        vectors[column] &= ~np.uint64(1 << position)
    return vectors
