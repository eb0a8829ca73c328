"""`python -m dtot`."""

import sys

from dtot.cli import run

if __name__ == "__main__":
    sys.exit(run())
