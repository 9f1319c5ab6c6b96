"""`python -m distbb`."""

import sys

from distbb.cli import main

if __name__ == "__main__":
    sys.exit(main())
