"""Text in one spelling, and the links in it."""
