# cython: wraparound=False
"""Remembers what short stretches of bytes mean, and finds them again where they stand, without cutting them out."""

from typing import Any

import cython

if not cython.compiled:
    from spamicity.mail.spans import cut, digest, place_among


class Memo:
    """A stretch has two possible places and pushes out the older holder, so no sender can make it grow or slow.

    Only when compiled is it safe for several threads.
    """

    def __init__(self, size: cython.Py_ssize_t, longest: cython.Py_ssize_t) -> None:
        """`size` is a power of two. A stretch of more than `longest` bytes is not remembered."""
        self._stretches = [b""] * size
        self._meanings: list[Any] = [None] * size
        self._mask, self._longest = size - 2, longest

    def get(self, source: bytes, start: cython.Py_ssize_t, end: cython.Py_ssize_t) -> Any:
        """None if it is not known."""
        place: cython.Py_ssize_t = place_among(self._stretches, source, start, end)
        return None if place < 0 else self._meanings[place]

    def keep(self, source: bytes, start: cython.Py_ssize_t, end: cython.Py_ssize_t, meaning: Any) -> Any:
        """Returns the meaning."""
        if end - start <= self._longest:
            place: cython.Py_ssize_t = digest(source, start, end) & self._mask
            stretch = cut(source, start, end)
            self._stretches[place + 1], self._meanings[place + 1] = self._stretches[place], self._meanings[place]
            self._stretches[place], self._meanings[place] = stretch, meaning
        return meaning
