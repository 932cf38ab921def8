from spamicity.mail.spans_in_c cimport find_letter


cpdef bint looks_random(str word) except -1
cpdef bint is_decorated(str name) except -1
cpdef list words_in(str name)
cpdef add_subject_signals(str subject, set[str] signals)
cpdef bint quotes_mail(str text) except -1
cpdef bint is_well_formed_id(str message_id) except -1
