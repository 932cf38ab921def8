cimport cython

from spamicity.mail.html.tag_keys cimport Attributes, Tag
from spamicity.mail.html.tokens cimport Tokenizer
from spamicity.mail.spans_in_c cimport cut
