"""Moves the delivered copies of a spam into their users' Junk, and back."""
