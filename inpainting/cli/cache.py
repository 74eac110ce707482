"""Lets the next run reuse what this one compiles."""

import contextlib
import glob
import os
import re
import stat
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from inpainting.cli.messages import warn

_SETTING = "jax_compilation_cache_dir"
_DAMAGED = "Error reading persistent compilation cache entry for '([^']+)'"


@contextlib.contextmanager
def compiled_code_kept() -> Iterator[None]:
    """JAX warns of a damaged entry on every run, and never replaces it unless it is deleted."""
    folder = _folder()
    jax.config.update(_SETTING, folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    with warnings.catch_warnings():
        show = warnings.showwarning

        def heal(message: Warning | str, *details: Any, **more: Any) -> None:
            damaged = re.match(_DAMAGED, str(message))
            if not (folder and damaged):
                return show(message, *details, **more)
            for entry in Path(folder).glob(f"{glob.escape(damaged[1])}-*"):
                with contextlib.suppress(OSError):
                    entry.unlink()

        warnings.filterwarnings("always", _DAMAGED)
        warnings.showwarning = heal
        yield


def _folder() -> str | None:
    """The entries are code that will be run, so nobody else may be able to put one there."""
    chosen = jax.config.values[_SETTING]
    if chosen == "" or "://" in (chosen or ""):
        return str(chosen)
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        # The XDG specification has a relative path ignored.
        folder = Path(
            chosen or (base if base.is_absolute() else Path.home() / ".cache") / "tncircuit"
        )
        if folder.is_absolute():
            for part in reversed((folder, *folder.parents)):
                if not part.is_dir():
                    part.mkdir(mode=0o700, exist_ok=True)
            if _is_private(folder.resolve()):
                return str(folder.resolve())
    except (OSError, RuntimeError):
        return None
    warn(
        f"warning: compiled code is not kept in {folder}: that needs an absolute path which "
        "others cannot write to"
    )
    return None


def _is_private(folder: Path) -> bool:
    if not hasattr(os, "getuid"):
        return True
    for part in (folder, *folder.parents):
        status = part.stat()
        # Above the folder, a sticky bit stops a swap, and a user's own group is nobody else.
        is_above = part != folder
        is_own_group = is_above and status.st_gid == os.getgid() == os.getuid()
        others_write = status.st_mode & (stat.S_IWOTH | (0 if is_own_group else stat.S_IWGRP))
        if status.st_uid not in (0, os.getuid()) or (
            others_write and not (is_above and status.st_mode & stat.S_ISVTX)
        ):
            return False
    return True
