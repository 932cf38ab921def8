cimport cython

from spamicity.mail.memo cimport Memo
from spamicity.mail.spans_in_c cimport cut, find, find_any


@cython.final
cdef class Head:
    cdef readonly list fields
    cdef readonly Py_ssize_t body_start, stray
    cdef readonly bint complete


cpdef Py_ssize_t message_start(bytes raw) except -1
cpdef Head split_head(bytes raw, Py_ssize_t start, Py_ssize_t end, Py_ssize_t limit)
