"""DKIM's hash of a body (RFC 6376, 3.4), taken piece by piece. dkimpy would need the whole body, several times over."""

from hashlib import sha256

import cython

if not cython.compiled:
    from spamicity.mail.spans import copy, filled, find, put, squeeze, zeros

_LINES_AT_ONCE = 1 << 15
_LF = cython.declare(cython.uchar, 10)
_CR = cython.declare(cython.uchar, 13)
_SPACE = cython.declare(cython.uchar, 32)
_TAB_AS_SPACE = cython.declare(bytes, bytes(range(256)).replace(b"\t", b" "))


class BodyHash:
    """A bare LF counts as CRLF, because spamd's clients send mail as it lies on disk."""

    def __init__(self, relaxed: bool) -> None:
        self._relaxed = relaxed
        self._hash = sha256()
        self._length = 0
        self._undecided = b""  # a space or a CR, whose meaning depends on what follows
        self._line_ends = 0  # held back, since empty lines at the end do not count

    def add(self, piece: bytes) -> None:
        text = _canonical(self._undecided + piece, self._relaxed)
        decided = text.removesuffix(b"\r").removesuffix(b" ")
        self._undecided = text[len(decided) :]
        end = len(decided.rstrip(b"\r\n"))
        end += (decided[end:] + b"\r").rfind(b"\r\r") + 1  # a CR on its own is text
        self._write(decided[:end])
        self._line_ends += (len(decided) - end) // 2

    def finish(self) -> tuple[bytes, int]:
        """The digest, and the length of the body in its canonical form."""
        self._write(b"" if self._relaxed and self._undecided == b" " else self._undecided)
        if self._length or not self._relaxed:
            self._line_ends = 0
            self._write(b"\r\n")
        return self._hash.digest(), self._length

    def _write(self, text: bytes) -> None:
        if text:
            self._length += 2 * self._line_ends + len(text)
            while self._line_ends:
                lines = min(self._line_ends, _LINES_AT_ONCE)
                self._hash.update(b"\r\n" * lines)
                self._line_ends -= lines
            self._hash.update(text)


@cython.cfunc
def _canonical(text: bytes, relaxed: cython.bint) -> bytes:
    """Lines end in CRLF. The relaxed form has one space for each run of blanks, and none at a line's end."""
    length: cython.Py_ssize_t = len(text)
    written: bytearray = zeros(1 + 2 * length)
    size: cython.Py_ssize_t = 1  # `squeeze` would drop a blank at the very start
    nul: cython.Py_ssize_t = find(text, 0, 0, length)  # and every NUL
    at: cython.Py_ssize_t = 0
    while True:
        end: cython.Py_ssize_t = find(text, _LF, at, nul)
        size = squeeze(written, size, text, at, end, _TAB_AS_SPACE) if relaxed else copy(written, size, text, at, end)
        if end == length:
            return filled(written, size)[1:]
        if end == nul:
            put(written, size, 0)
            size, nul = size + 1, find(text, 0, nul + 1, length)
        else:
            size -= written[size - 1] == _CR
            size -= relaxed and written[size - 1] == _SPACE
            put(written, size, _CR)
            put(written, size + 1, _LF)
            size += 2
        at = end + 1
