"""Refuses work that cannot fit, before anything is allocated."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
_ASSUMED_MEMORY = 2**36

# Python itself takes more than this, so smaller work is not worth reading the limits for.
_ALWAYS_FITS = 2**24

_MEMBERSHIPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def format_bytes(count: int) -> str:
    power = max(count.bit_length() - 1, 0) // 10
    if power >= len(_UNITS):
        return f"2^{count.bit_length() - 1} bytes"
    return f"{count / 1024**power:.4g} {_UNITS[power]}"


def machine_memory() -> int:
    """Bytes of physical memory, or a container's limit if that is lower."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        physical = _ASSUMED_MEMORY
    return min([physical, *_container_limits()])


def _container_limits() -> Iterator[int]:
    """The limits of this process's control groups and of those above them, in versions 1 and 2."""
    try:
        lines = _MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        group = PurePosixPath(name.lstrip("/"))
        # A container may see its own group at the root, under the name that the host gave it.
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                yield int((_GROUPS / controllers / folder / file).read_text())


def require_memory(what: str, size: int, copies: int, remedy: str) -> None:
    """Raise MemoryError unless `copies` arrays of `size` bytes fit in the machine or container."""
    if size * copies > _ALWAYS_FITS and size * copies > (available := machine_memory()):
        raise MemoryError(
            f"{what} would need {format_bytes(size)} ({format_bytes(size * copies)} while it is "
            f"computed) and this process may use {format_bytes(available)}: {remedy}"
        )
