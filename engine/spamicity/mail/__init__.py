"""Reads a message: its MIME structure, HTML, documents and text."""
