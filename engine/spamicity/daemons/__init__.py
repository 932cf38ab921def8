"""The engine and its front ends, and what it takes to run them."""
