"""`python -m NonRigidMosaicLib` is the nonrigid-mosaic command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
