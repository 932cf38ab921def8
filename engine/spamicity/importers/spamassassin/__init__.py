"""Reads SpamAssassin's configuration."""
