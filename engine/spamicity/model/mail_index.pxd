cimport cython
from libc.math cimport log, sqrt

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void *address) noexcept nogil

@cython.final
cdef class MailIndex:
    cdef readonly tuple arrays
    cdef readonly Py_ssize_t ham
    cdef const unsigned int[::1] _keys, _starts, _first_of
    cdef const unsigned short[::1] _counts, _postings
    cdef const float[::1] _shrinks
    cdef double _ham_scale, _spam_scale

    @cython.locals(
        keys="const unsigned int[::1]", feature=cython.uint, each=Py_ssize_t, at=Py_ssize_t, last=Py_ssize_t,
        last_posting=Py_ssize_t,
    )
    cdef _find(self, const unsigned int[::1] features, int[::1] places)

    @cython.locals(
        postings="const unsigned short[::1]", most=Py_ssize_t, each=Py_ssize_t, at=Py_ssize_t, ham=Py_ssize_t,
        spam=Py_ssize_t, posting=size_t, end=size_t, of_all=double, squares=double, lean=double, weight=cython.float,
    )
    cdef tuple _add_up(self, const int[::1] places, float[::1] sums, double unseen)

    @cython.locals(shrinks="const float[::1]", first=cython.float, second=cython.float, third=cython.float,
                   shared=cython.float, mail=size_t)
    cdef double _nearest(self, float[::1] sums, size_t start, size_t end)

@cython.locals(count=Py_ssize_t, at=Py_ssize_t, byte=cython.uchar, run=cython.ulonglong, mixed=cython.ulonglong,
               four_bytes=cython.ulonglong)
cdef Py_ssize_t _hash_runs(bytes content, unsigned int[::1] found)

@cython.locals(ordered="unsigned int[::1]", kept=Py_ssize_t, feature=cython.uint, last=cython.longlong, at=Py_ssize_t)
cdef Py_ssize_t _distinct(found, Py_ssize_t count)
