"""`python -m planefit` is the command."""

import sys

from planefit.cli import main

if __name__ == "__main__":
    sys.exit(main())
