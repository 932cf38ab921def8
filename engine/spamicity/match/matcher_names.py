"""The matchers' names, apart from their code, so that settings and --help need no NumPy."""

MATCHERS = ("pfac", "aho-corasick", "shift-or", "shift-and-or", "shift-or-exact")
