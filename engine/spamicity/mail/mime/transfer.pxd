from spamicity.mail.spans_in_c cimport copy, filled, find, find_any, put, zeros


cpdef list decodings(bytes body, bytes encoding)
cpdef bytes without_crlf(bytes source)
