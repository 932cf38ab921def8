"""Labelled mail as trainers see it, in shards on every core."""
