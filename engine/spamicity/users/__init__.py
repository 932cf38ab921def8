"""Each user's reports, as they correct that user's mail."""
