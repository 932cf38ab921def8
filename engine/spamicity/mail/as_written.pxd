from spamicity.mail.spans_in_c cimport filled, squeeze, zeros
