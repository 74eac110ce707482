"""The `tn-inpaint` command."""

import argparse
import atexit
import gc
import re
import sys
from collections.abc import Sequence
from typing import Any

import tncircuit
from inpainting.cli import demo, evaluate, figures, fill, plan, rehearse, search, train
from inpainting.cli.cache import compiled_code_kept
from inpainting.cli.messages import EXPECTED_ERRORS, describe, warn, warnings_as_messages

_NEGATIVE = re.compile(r"-(inf(inity)?|nan|[\d.]+e[+-]?\d+|\d+\.|[\d.]\S*,\S+)", re.IGNORECASE)

_COMMANDS = {
    "fill": fill,
    "plan": plan,
    "rehearse": rehearse,
    "train": train,
    "search": search,
    "evaluate": evaluate,
    "figures": figures,
    "demo": demo,
}


class _Parser(argparse.ArgumentParser):
    """argparse takes -9999 for a value, but -1e30, -inf and -5,2 for flags."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        joined: list[str] = []
        for argument in sys.argv[1:] if args is None else args:
            if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and _NEGATIVE.fullmatch(argument):
                joined[-1] += f"={argument}"
            else:
                joined.append(argument)
        return super().parse_known_args(joined, namespace)


class _Version(argparse.Action):
    """argparse's own action needs its text beforehand, and that would load the kernel."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(tncircuit.about())
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tn-inpaint", description="Fill in an image from a few of its pixels.")
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the versions and the native kernel's state",
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        summary = module.__doc__
        module.add_arguments(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name may fit no encoding.
    # Collecting JAX's objects at exit would be a tenth of the time that a small image takes.
    atexit.register(gc.freeze)
    try:
        with warnings_as_messages(), compiled_code_kept():
            return int(_COMMANDS[options.command].run(options))
    except (*EXPECTED_ERRORS, Warning) as error:  # A warning is raised under -W error.
        warn(f"error: {describe(error)}")
        return 1
    except KeyboardInterrupt:
        warn("interrupted: the same command picks up where this one stopped")
        return 130
