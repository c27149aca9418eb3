"""`python -m gpusub`."""

import sys

from gpusub.cli import main

if __name__ == "__main__":
    sys.exit(main())
