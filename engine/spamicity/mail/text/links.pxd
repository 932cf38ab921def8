from spamicity.mail.spans_in_c cimport find_letter


cpdef bint opens_url(str text, Py_ssize_t colon) except -1
