"""The engine and its front ends."""
