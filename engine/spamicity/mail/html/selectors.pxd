from spamicity.mail.html.elements cimport Compound
from spamicity.mail.spans_in_c cimport cut, find
