"""`python -m gpusub`."""

import sys

from gpusub.cli import main

if __name__ == "__main__":
    status = main()
    # If a Ctrl-C once passed through exec(), CPython dies by SIGINT in place of this status, unless another exec() ran.
    exec("")
    sys.exit(status)
