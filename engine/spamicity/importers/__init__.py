"""Turns other filters' configuration into settings."""
