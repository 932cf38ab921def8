"""A Bayesian spam filter for Postfix and Sendmail."""

import sys

from spamicity.compiled.loading import BinaryFinder

__version__ = "0.3.0"

sys.meta_path.insert(0, BinaryFinder())
