"""Messages and mailboxes to scan text."""
