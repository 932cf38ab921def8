cimport cython

from spamicity.mail.budget cimport Budget
from spamicity.mail.content cimport Content
from spamicity.mail.texts cimport Text


@cython.final
cdef class Views:
    cdef readonly object main
    cdef readonly list others, bodies
    cdef readonly str whole_text
    cdef readonly bytes written
    cdef readonly set image_urls
