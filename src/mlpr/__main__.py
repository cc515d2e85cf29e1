"""Run the command line as ``python -m mlpr``."""

import sys

from mlpr.cli import main

if __name__ == "__main__":
    sys.exit(main())
