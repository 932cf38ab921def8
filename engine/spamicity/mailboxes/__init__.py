"""Finding and opening stored mail."""
