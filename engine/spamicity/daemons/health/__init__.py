"""Whether mail is being filtered well, for `health`, `status`, the metrics and the page."""
