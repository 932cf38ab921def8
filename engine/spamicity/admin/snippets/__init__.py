"""Fits the shipped snippets and units to this installation, for `spamicity setup`."""
