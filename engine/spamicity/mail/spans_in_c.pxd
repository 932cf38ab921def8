# spans.py in C. This is the only code that handles a pointer, so it checks the bounds itself.

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_CheckExact, PyBytes_FromStringAndSize
from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport Py_SIZE, PyObject
from cpython.unicode cimport PyUnicode_DecodeUTF8, PyUnicode_FindChar
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memset

ctypedef unsigned char uchar


cdef inline const uchar *_to_read(bytes source, Py_ssize_t start, Py_ssize_t end) except NULL:
    if source is None or start < 0 or <size_t>end > <size_t>Py_SIZE(source):
        _out_of_bounds(start, end)
    return <const uchar *>PyBytes_AS_STRING(source)


cdef inline uchar *_to_write(bytearray target, Py_ssize_t start, Py_ssize_t end) except NULL:
    if target is None or <size_t>start > <size_t>end or <size_t>end > <size_t>Py_SIZE(target):
        _out_of_bounds(start, end)
    return <uchar *>PyByteArray_AS_STRING(target)


cdef inline Py_ssize_t _length(Py_ssize_t start, Py_ssize_t end) except -1:
    if start > end:
        _out_of_bounds(start, end)
    return end - start


cdef inline int _out_of_bounds(Py_ssize_t start, Py_ssize_t end) except -1:
    raise IndexError(start, end)


cdef inline Py_ssize_t find(bytes source, int byte, Py_ssize_t start, Py_ssize_t end) except -1:
    cdef const uchar *first = _to_read(source, start, end)
    if start >= end or first[start] == byte:
        return min(start, end)
    cdef const uchar *found = <const uchar *>memchr(first + start, byte, end - start)
    return end if found == NULL else found - first


cdef inline Py_ssize_t find_any(bytes source, bytes table, Py_ssize_t start, Py_ssize_t end) except -1:
    cdef const uchar *first = _to_read(source, start, end)
    cdef const uchar *wanted = _to_read(table, 0, 256)
    while start < end:
        if wanted[first[start]]:
            return start
        start += 1
    return end


cdef inline Py_ssize_t find_high(bytes source, Py_ssize_t start, Py_ssize_t end) except -1:
    cdef const uchar *first = _to_read(source, start, end)
    cdef uint64_t words[2]
    while end - start >= 16:
        memcpy(words, first + start, 16)
        if (words[0] | words[1]) & 0x8080808080808080ULL:
            break
        start += 16
    while start < end and first[start] < 128:
        start += 1
    return min(start, end)


cdef inline Py_ssize_t find_letter(str text, Py_UCS4 letter, Py_ssize_t start) except -2:
    return PyUnicode_FindChar(text, letter, start, len(text), 1)


cdef inline long long digest(bytes source, Py_ssize_t start, Py_ssize_t end) except -1:
    cdef const uchar *first = _to_read(source, start, end)
    cdef uint64_t total = _length(start, end), word
    while end - start > 8:
        memcpy(&word, first + start, 8)
        total = ((total ^ word) * 0x9E3779B97F4A7C15ULL) ^ (total >> 32)
        start += 8
    cdef uint32_t head = 0, tail = 0
    if end - start >= 4:
        memcpy(&head, first + start, 4)
        memcpy(&tail, first + end - 4, 4)
    elif start < end:
        head = first[start] << 16 | first[(start + end) >> 1] << 8 | first[end - 1]
    total = (total ^ (<uint64_t>head << 32 | tail)) * 0x9E3779B97F4A7C15ULL
    return ((total ^ (total >> 32)) * 0x9E3779B97F4A7C15ULL) >> 32


cdef inline Py_ssize_t place_among(list words, bytes source, Py_ssize_t start, Py_ssize_t end) except -2:
    cdef Py_ssize_t first = digest(source, start, end) & (len(words) - 2), place
    if first + 1 >= len(words):
        _out_of_bounds(first, first + 1)
    cdef PyObject *word
    for place in range(first, first + 2):
        word = PyList_GET_ITEM(words, place)
        if PyBytes_CheckExact(<object>word) and Py_SIZE(<object>word) == end - start:
            if memcmp(PyBytes_AS_STRING(source) + start, PyBytes_AS_STRING(<object>word), end - start) == 0:
                return place
    return -1


cdef inline bytes cut(bytes source, Py_ssize_t start, Py_ssize_t end):
    return PyBytes_FromStringAndSize(<const char *>_to_read(source, start, end) + start, _length(start, end))


cdef inline bytearray zeros(Py_ssize_t size):
    cdef bytearray made = PyByteArray_FromStringAndSize(NULL, _length(0, size))
    memset(PyByteArray_AS_STRING(made), 0, size)
    return made


cdef inline int put(bytearray target, Py_ssize_t at, uchar byte) except -1:
    _to_write(target, at, at + 1)[at] = byte
    return 0


cdef inline Py_ssize_t copy(bytearray target, Py_ssize_t at, bytes source, Py_ssize_t start, Py_ssize_t end) except -1:
    cdef const uchar *first = _to_read(source, start, end)
    memcpy(_to_write(target, at, at + end - start) + at, first + start, end - start)
    return at + end - start


cdef inline Py_ssize_t squeeze(
    bytearray target, Py_ssize_t at, bytes source, Py_ssize_t start, Py_ssize_t end, bytes table
) except -1:
    cdef const uchar *first = _to_read(source, start, end)
    cdef const uchar *mapped = _to_read(table, 0, 256)
    cdef uchar *kept = _to_write(target, at, at + end - start)
    cdef uchar last = kept[at - 1] if at else 32, byte
    for start in range(start, end):
        byte = mapped[first[start]]
        if byte:
            kept[at] = byte
            at += ((byte ^ 32) | (last ^ 32)) != 0  # no branch, as no processor can foresee where words end
            last = byte
    return at


cdef inline bytes filled(bytearray source, Py_ssize_t end):
    return PyBytes_FromStringAndSize(<const char *>_to_write(source, 0, end), end)


cdef inline str decoded(bytearray source, Py_ssize_t end):
    return PyUnicode_DecodeUTF8(<const char *>_to_write(source, 0, end), end, "ignore")
