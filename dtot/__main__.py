"""`python -m dtot`."""

import sys

from dtot.cli import main

if __name__ == "__main__":
    sys.exit(main())
