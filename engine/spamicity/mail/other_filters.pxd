from spamicity.mail.spans_in_c cimport find
