from spamicity.mail.memo cimport Memo
from spamicity.mail.spans_in_c cimport decoded, find_high, squeeze, zeros


cpdef str normalised_utf8(bytes data, set[str] signals)
