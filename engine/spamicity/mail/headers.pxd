from spamicity.mail.memo cimport Memo
from spamicity.mail.spans_in_c cimport decoded, find_any, squeeze, zeros
from spamicity.mail.text.normalise cimport normalised_utf8
