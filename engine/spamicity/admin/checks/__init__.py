"""The checks of `spamicity doctor`, a module for each part of an installation."""
