"""The verdict log: what was decided about each mail, and why."""
