import sys

from inpainting.cli import main

if __name__ == "__main__":
    sys.exit(main())
