cimport cython

from spamicity.mail.mime.labels cimport Label


@cython.final
cdef class Part:
    cdef readonly Label label
    cdef readonly bytes source
    cdef readonly Py_ssize_t start, end
    cdef readonly bint shown
