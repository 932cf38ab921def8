cimport cython


@cython.final
cdef class Page:
    cdef list _runs, _sights, _links, _images, _dotted_labels, _paragraphs
    cdef int _last_sight, _last_text, _sure_size, _paragraph_start
    cdef bint _after_blank
    cdef readonly list moves
    cdef readonly dict unsure_sizes
    cdef readonly set signals

    cpdef add(self, bytes text, int sight)
    cdef add_blank(self, int sight)
    cdef add_edge(self, int sight)
    cdef add_gap(self, int sight)
    cdef _separate(self, bytes blank, int sight)
    cdef end_paragraph(self)
    cdef int run_count(self) except -1
    cdef bint has_text_since(self, int run) except -1
    cdef add_image(self, bytes address, int sight)
    cdef int add_link(self, bytes target, int sight) except -1
    cdef end_link(self, int number)
