"""The default method: logistic regression on byte 4-grams."""
