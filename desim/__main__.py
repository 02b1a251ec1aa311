"""`python -m desim` is the `desim` command."""

import sys

from desim.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
