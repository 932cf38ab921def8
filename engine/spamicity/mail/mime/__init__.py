"""The structure of a message: its parts, fields and encodings."""
