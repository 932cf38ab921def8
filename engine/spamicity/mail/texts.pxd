cimport cython

from spamicity.mail.mime.charsets cimport is_plain_utf8
from spamicity.mail.mime.labels cimport Label
from spamicity.mail.mime.parts cimport Part
from spamicity.mail.mime.transfer cimport decodings, without_crlf
from spamicity.mail.spans_in_c cimport cut, find, find_high


@cython.final
cdef class Text:
    cdef readonly bytes source
    cdef readonly bint is_html, attached


cpdef bint is_attached(Label label) except -1
