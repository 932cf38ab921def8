# cython: wraparound=False
"""Finds the first mail address in a normalised header field."""

import cython

if not cython.compiled:
    from spamicity.mail.spans import find_letter


def first_address(field: str, longest_user: cython.Py_ssize_t, longest_host: cython.Py_ssize_t) -> tuple[str, str, str]:
    """Its user, its host and what follows, or three empty strings. A longer host is cut, and a longer user is none."""
    sign: cython.Py_ssize_t = -1
    while (sign := find_letter(field, "@", sign + 1)) >= 0:
        start: cython.Py_ssize_t = sign
        while start > 0 and field[start - 1] not in ' <>(),:;"@':
            start -= 1
        end: cython.Py_ssize_t = sign + 1
        while end < len(field) and end - sign <= longest_host and field[end] not in ' <>(),;"@':
            end += 1
        if 0 < sign - start <= longest_user and end > sign + 1 and (start == 0 or field[start - 1] not in ">)@"):
            return field[start:sign], field[sign + 1 : end], field[end:]
    return "", "", ""
