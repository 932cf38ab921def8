from spamicity.mail.spans_in_c cimport find, find_high


cpdef bint is_plain_utf8(bytes data, bytes label) except -1
