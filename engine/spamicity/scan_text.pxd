from spamicity.mail.spans_in_c cimport find_letter
from spamicity.mail.text.links cimport opens_url
