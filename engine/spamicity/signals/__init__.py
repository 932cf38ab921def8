"""Named facts about a mail's shape and sender, and their weights."""
