from spamicity.mail.spans_in_c cimport copy, filled, find, put, squeeze, zeros
