"""``python -m monomiss`` is the command ``monomiss``."""

import sys

from monomiss.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
