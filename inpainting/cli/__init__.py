"""The `tn-inpaint` command."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import jax

from inpainting.cli import demo, evaluate, figures, fill, search, train
from inpainting.cli.messages import EXPECTED_ERRORS, describe, warn

_COMMANDS = {
    "fill": fill,
    "train": train,
    "search": search,
    "evaluate": evaluate,
    "figures": figures,
    "demo": demo,
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tn-inpaint", description="Fill in an image from a few of its pixels."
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
    _keep_compiled_code()
    # Collecting JAX's objects at exit would be a tenth of the time that a small image takes.
    atexit.register(gc.freeze)
    try:
        return int(_COMMANDS[options.command].run(options))
    except EXPECTED_ERRORS as error:
        warn(f"error: {describe(error)}")
        return 1
    except KeyboardInterrupt:
        warn("interrupted: the same command picks up where this one stopped")
        return 130


def _keep_compiled_code() -> None:
    """Let the next run reuse what this one compiles, unless the user has set JAX's cache."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        try:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tncircuit")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
