"""Translates Perl's regular expressions, which both other filters use, into RE2's."""
