"""`python -m microqrs`."""

import sys

from microqrs.cli import main

if __name__ == "__main__":
    sys.exit(main())
