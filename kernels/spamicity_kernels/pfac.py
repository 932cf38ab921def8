"""Keeps an automaton on a device and launches pfac.cl, which describes the buffers."""

import struct
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pyopencl as cl
from numpy.typing import NDArray

from spamicity_kernels.batch import BLOCK, Layout, Sums, lay_out
from spamicity_kernels.devices import Device

Shape = Literal["by-byte", "by-text"]

_LOCAL_SEEN_WORDS = 4096  # 131,072 patterns in half of the 32 KB that every device has
_LANES = 2 * BLOCK  # enough look-ups in flight to hide the cache's latency
_MAX_GROUP_SIZE = 256
_GROUPS_PER_UNIT = 4
_PADDING = [bytes(-length % BLOCK) for length in range(BLOCK)]
_SPARE = bytes(2 * _LANES)  # ends a batch: lanes past the end of a text are read, then ignored
_BATCH, _RESULTS, _COUNT = 2, 3, 7  # the kernels' arguments that change


class ResidentAutomaton:
    """The tables are uploaded once. After that only text and sums cross, through buffers that are reused."""

    def __init__(
        self,
        device: Device,
        cells: NDArray[np.uint32],
        pairs: NDArray[np.uint32],
        values: NDArray[np.int32],
        shortest: int,
        distinct: bool,
        shape: Shape | None = None,
    ) -> None:
        self._device = device
        by_byte = (shape or ("by-byte" if device.kind == "gpu" else "by-text")) == "by-byte"
        self._kernel = self._new_kernel("sums_by_byte" if by_byte else "sums_by_text")
        self._group_size = self._largest_group() if by_byte else 1
        self._max_groups = device.handle.max_compute_units * _GROUPS_PER_UNIT
        seen_words = -(-len(values) // (32 if by_byte else 4)) if distinct else 0
        self._cells, self._values = self._upload(cells), self._upload(values)
        self._seen = self._allocate(4 * max(1, seen_words) * self._max_groups)
        self._batch, self._results = self._allocate(1 << 16), self._allocate(1 << 16)
        arguments: list[Any] = [self._cells, self._values, self._batch, self._results, self._seen]
        arguments += [np.uint32(seen_words), np.uint32(shortest), np.uint32(0)]
        self._shape_argument = cl.LocalMemory(16 * self._group_size) if by_byte else self._upload(pairs)
        arguments.append(self._shape_argument)
        for index, argument in enumerate(arguments):
            self._kernel.set_arg(index, argument)

    def sums(self, texts: Sequence[bytes]) -> Sums:
        count, layout = len(texts), lay_out(texts)
        results = np.empty(4 * count + layout.blocks, np.int32)
        if count:
            batch = _pack(texts, layout)
            with self._device.turn:
                self._launch(batch, count, results)
        sums = results[: 4 * count].view(np.int64)
        return Sums(sums[0::2], sums[1::2], results[4 * count :], layout.first_blocks)

    def longest_matches(self, text: bytes) -> NDArray[np.uint32]:
        """For each byte of a non-empty text, the longest pattern that starts there, or 0."""
        longest = np.empty(len(text), np.uint32)
        uploaded, found = self._upload(np.frombuffer(text, np.uint8)), self._allocate(longest.nbytes)
        kernel = self._new_kernel("longest_matches")
        arguments: list[Any] = [self._cells, uploaded, np.uint32(len(text)), found]
        for index, argument in enumerate(arguments):
            kernel.set_arg(index, argument)
        group = min(64, self._device.handle.max_work_group_size)
        with self._device.turn:
            cl.enqueue_nd_range_kernel(self._device.queue, kernel, (-(-len(text) // group) * group,), (group,))
            cl.enqueue_copy(self._device.queue, longest, found)
        return longest

    def _launch(self, batch: bytes, count: int, results: NDArray[np.int32]) -> None:
        if len(batch) > self._batch.size:
            self._batch = self._allocate(2 * len(batch))
            self._kernel.set_arg(_BATCH, self._batch)
        if results.nbytes > self._results.size:
            self._results = self._allocate(2 * results.nbytes)
            self._kernel.set_arg(_RESULTS, self._results)
        self._kernel.set_arg(_COUNT, struct.pack("<I", count))
        queue, items = self._device.queue, min(count, self._max_groups) * self._group_size
        # The event waits for the transfer when it is dropped, so it is held until the results are back.
        written = cl.enqueue_copy(queue, self._batch, batch, is_blocking=False)
        cl.enqueue_nd_range_kernel(queue, self._kernel, (items,), (self._group_size,))
        cl.enqueue_copy(queue, results, self._results)
        del written

    def _new_kernel(self, name: str) -> cl.Kernel:
        return self._device.kernel("pfac.cl", name, BLOCK=BLOCK, LANES=_LANES, LOCAL_SEEN_WORDS=_LOCAL_SEEN_WORDS)

    def _largest_group(self) -> int:
        allowed = self._kernel.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, self._device.handle)
        return 1 << min(int(allowed), _MAX_GROUP_SIZE).bit_length() - 1

    def _allocate(self, size: int) -> cl.Buffer:
        return cl.Buffer(self._device.context, cl.mem_flags.READ_WRITE, size)

    def _upload(self, array: NDArray[Any]) -> cl.Buffer:
        return cl.Buffer(self._device.context, cl.mem_flags.READ_ONLY | cl.mem_flags.COPY_HOST_PTR, hostbuf=array)


def _pack(texts: Sequence[bytes], layout: Layout) -> bytes:
    spans = [0] * (2 * len(texts))
    spans[0::2], spans[1::2] = layout.first_blocks[:-1], layout.lengths
    head = struct.pack(f"<{len(spans)}I", *spans)
    pieces = [_SPARE] * (2 * len(texts) + 3)
    pieces[0], pieces[1] = head, _PADDING[len(head) % BLOCK]
    pieces[2:-1:2], pieces[3::2] = texts, [_PADDING[length % BLOCK] for length in layout.lengths]
    return b"".join(pieces)
