cimport cython

from spamicity.mail.budget cimport Budget
from spamicity.mail.html.cascade cimport Cascade
from spamicity.mail.html.css cimport Sheet
from spamicity.mail.html.elements cimport Element
from spamicity.mail.html.tag_keys cimport Attributes, Tag
from spamicity.mail.html.page cimport Page
from spamicity.mail.html.tokens cimport Tokenizer
from spamicity.mail.html.tree cimport Tree
from spamicity.mail.spans_in_c cimport cut, find, find_any


@cython.final
cdef class _Pass:
    cdef Page page
    cdef Sheet sheet
    cdef dict roots
    cdef bint outdated, _first, _in_body
    cdef int _conditions, _next_governing
    cdef Tokenizer _tokens
    cdef Tree _tree

    cdef Page run(self)
    cdef _text(self, bytes text)
    cdef _blank(self, bint unbreakable)
    cdef _start(self, Tag tag, Attributes attributes)
    cdef _root(self, Tag tag, Attributes attributes)
    cdef _enter_body(self)
    cdef _raw(self, Element element, bytes text)
    cdef _note_attributes(self, Element element, Attributes attributes)
    cdef _read_for_outlook(self)
    cdef _stand_in(self, bytes text, int sight)
