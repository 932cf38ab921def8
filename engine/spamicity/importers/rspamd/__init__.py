"""Reads rspamd's configuration."""
