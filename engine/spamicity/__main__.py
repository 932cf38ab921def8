"""`python -m spamicity`."""

import sys

from spamicity.admin.main import main

if __name__ == "__main__":
    sys.exit(main())
