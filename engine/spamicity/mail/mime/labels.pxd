cimport cython


@cython.final
cdef class Label:
    cdef readonly str form, file_name
    cdef readonly bytes media_type, encoding, charset, boundary, root_id
    cdef readonly bint attached, splits_words
    cdef readonly int doubts
