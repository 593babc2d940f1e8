"""``python -m fracfields`` is the ``fracfields`` command."""

import sys

from fracfields.cli import main

if __name__ == "__main__":
    sys.exit(main())
