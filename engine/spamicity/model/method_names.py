"""The training methods' names, apart from their code, so that settings and --help need no NumPy."""

METHODS = ("ngrams", "static", "keywords", "bayes", "words", "smo")
