"""Keeps an automaton on a device and launches pfac.cl, which describes the buffers."""

import math
import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyopencl as cl
from numpy.typing import NDArray

from spamicity_kernels.batch import BLOCK, CutTexts, Layout, Sums, lay_out
from spamicity_kernels.devices import Device

Shape = Literal["by-byte", "by-text"]

_LOCAL_SEEN_WORDS = 4096  # 131,072 patterns in half of the 32 KB that every device has
_LANES = 2 * BLOCK  # enough look-ups in flight to hide the cache's latency
_MAX_GROUP_SIZE = 256
_GROUPS_PER_UNIT = 4
_PADDING = [bytes(-length % BLOCK) for length in range(BLOCK)]
_SPARE = bytes(2 * _LANES)  # ends a batch: lanes past the end of a text are read, then ignored
_MAX_PARTS = 60_000  # in a batch, since each of one text takes a stamp of 16 bits
_BATCH, _RESULTS = 2, 3  # the kernels' arguments that change


class ResidentAutomaton:
    """The tables are uploaded once. After that only text and sums cross, through buffers that are reused."""

    def __init__(
        self,
        device: Device,
        cells: NDArray[np.uint32],
        pairs: NDArray[np.uint32],
        values: NDArray[np.int32],
        shortest: int,
        longest: int,
        distinct: bool,
        shape: Shape | None = None,
    ) -> None:
        self._device = device
        by_byte = (shape or ("by-byte" if device.kind == "gpu" else "by-text")) == "by-byte"
        self._kernel = self._new_kernel("sums_by_byte" if by_byte else "sums_by_text")
        self._group_size = self._largest_group() if by_byte else 1
        self._least_piece = math.inf if by_byte else _LANES + longest  # for a text's parts to share its walk
        units = device.handle.max_compute_units
        self._max_groups = units * _GROUPS_PER_UNIT if by_byte or units > 1 else 1
        seen_words = 0 if not distinct else -(-len(values) // 32) if by_byte else len(values) // 2 + 1
        self._cells, self._values = self._upload(cells), self._upload(values)
        self._seen = self._upload(np.zeros(max(1, seen_words) * self._max_groups, np.uint32), cl.mem_flags.READ_WRITE)
        self._batch, self._results = self._allocate(1 << 16), self._allocate(1 << 16)
        arguments: list[Any] = [self._cells, self._values, self._batch, self._results, self._seen]
        arguments += [np.uint32(seen_words), np.uint32(shortest)]
        self._shape_argument = cl.LocalMemory(16 * self._group_size) if by_byte else self._upload(pairs)
        arguments.append(self._shape_argument)
        for index, argument in enumerate(arguments):
            self._kernel.set_arg(index, argument)

    def sums(self, texts: Sequence[bytes]) -> Sums:
        places = len(texts)
        cut = texts if isinstance(texts, CutTexts) and self._shares_walks(texts) else None
        wholes = cut.wholes if cut else texts
        layout = lay_out(wholes)
        results = np.empty(4 * places + layout.blocks, np.int32)
        if places:
            batch = _pack(wholes, layout, cut)
            with self._device.turn:
                self._launch(batch, len(wholes), results)
        sums = results[: 4 * places].view(np.int64)
        first_blocks = _with_parts(layout.first_blocks, cut.places) if cut else layout.first_blocks
        return Sums(sums[0::2], sums[1::2], results[4 * places :], first_blocks)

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

    def _shares_walks(self, texts: CutTexts) -> bool:
        return texts.piece >= self._least_piece and len(texts) <= _MAX_PARTS

    def _launch(self, batch: bytes, count: int, results: NDArray[np.int32]) -> None:
        if len(batch) > self._batch.size:
            self._batch = self._allocate(2 * len(batch))
            self._kernel.set_arg(_BATCH, self._batch)
        if results.nbytes > self._results.size:
            self._results = self._allocate(2 * results.nbytes)
            self._kernel.set_arg(_RESULTS, self._results)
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

    def _upload(self, array: NDArray[Any], access: int = cl.mem_flags.READ_ONLY) -> cl.Buffer:
        return cl.Buffer(self._device.context, access | cl.mem_flags.COPY_HOST_PTR, hostbuf=array)


def _with_parts(first_blocks: list[int], places: list[int]) -> list[int]:
    """A part has no blocks of its own."""
    spread = [0]
    for end, (place, next_place) in zip(first_blocks[1:], pairwise(places), strict=True):
        spread += [end] * (next_place - place)
    return spread


def _pack(texts: Sequence[bytes], layout: Layout, cut: CutTexts | None) -> bytes:
    spans = [-1] * (4 * len(texts))
    spans[0::4], spans[1::4] = layout.first_blocks[:-1], layout.lengths
    if cut:
        spans[2::4] = cut.heads
    spans[3::4] = cut.places[:-1] if cut else range(len(texts))
    head = struct.pack(f"<{4 + len(spans)}i", len(texts), len(cut or texts), cut.piece if cut else 1, 0, *spans)
    pieces = [_SPARE] * (2 * len(texts) + 3)
    pieces[0], pieces[1] = head, _PADDING[len(head) % BLOCK]
    pieces[2:-1:2], pieces[3::2] = texts, [_PADDING[length % BLOCK] for length in layout.lengths]
    return b"".join(pieces)
