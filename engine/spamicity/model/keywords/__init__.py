"""Keyword lists, as administrators write them."""
