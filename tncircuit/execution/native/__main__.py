"""Compiles the kernel by hand: python -m tncircuit.execution.native"""

import argparse
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

from tncircuit.execution.native.build import BuildError, build, lint
from tncircuit.execution.native.library import library_folders


def _where_installed() -> str:
    """Where pip would have put the kernel, which --user and --target move."""
    try:
        return str(metadata.distribution("tncircuit").locate_file(""))
    except metadata.PackageNotFoundError:
        return sysconfig.get_path("platlib")


def main() -> None:
    parser = argparse.ArgumentParser(description="Compile the native kernel.")
    parser.add_argument(
        "--sanitize", type=Path, metavar="FOLDER", help="build a checked copy there"
    )
    parser.add_argument("--lint", action="store_true", help="only check for compiler warnings")
    arguments = parser.parse_args()
    try:
        if arguments.lint:
            lint()
        else:
            folder = arguments.sanitize or library_folders([_where_installed()])[0]
            print(build(folder, sanitize=bool(arguments.sanitize)))
    except BuildError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
