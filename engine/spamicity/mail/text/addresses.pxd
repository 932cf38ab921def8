from spamicity.mail.spans_in_c cimport find_letter


cpdef tuple first_address(str field, Py_ssize_t longest_user, Py_ssize_t longest_host)
