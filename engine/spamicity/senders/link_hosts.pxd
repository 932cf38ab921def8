from spamicity.mail.spans_in_c cimport cut, find, find_any
