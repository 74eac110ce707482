"""What the commands say when something is wrong, and checks that they share."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from tqdm import tqdm

EXPECTED_ERRORS = (ValueError, OSError, ImportError, MemoryError, FloatingPointError)


def warn(message: str) -> None:
    tqdm.write(f"tn-inpaint: {message}", file=sys.stderr)


@contextlib.contextmanager
def warnings_as_messages() -> Iterator[None]:
    """Python would add a path and a line of our source, which tell a command's user nothing."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(f"warning: {describe(message)}")
        yield


def describe(error: BaseException | str) -> str:
    """The error or warning on one line."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}: check the path"
    return " ".join(str(error).split()) or type(error).__name__


def check_output(path: Path, inputs: Iterable[Path] = (), remedy: str = "choose another") -> None:
    """Refuse, before any long work, an output that cannot be written or that is an input."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: create the folder {path.parent} first")
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder, so give a file name")
    if not os.access(os.path.dirname(os.path.realpath(path)), os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {path}: its folder is read-only, so choose another")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise ValueError(f"the output {path} is also an input: {remedy}")
