cimport cython

from spamicity.mail.spans_in_c cimport cut, digest, place_among


@cython.final
cdef class Memo:
    cdef list _stretches, _meanings
    cdef Py_ssize_t _mask, _longest

    cdef get(self, bytes source, Py_ssize_t start, Py_ssize_t end)
    cdef keep(self, bytes source, Py_ssize_t start, Py_ssize_t end, meaning)
