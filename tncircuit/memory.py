"""Refuses work that cannot fit, before anything is allocated."""

import os

from tncircuit.control_groups import memory_limits

_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
_ASSUMED_MEMORY = 2**36

# Python itself takes more than this, so smaller work is not worth reading the limits for.
_ALWAYS_FITS = 2**24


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
    return min([physical, *memory_limits()])


def require_memory(what: str, size: int, copies: int, remedy: str) -> None:
    """Raise MemoryError unless `copies` arrays of `size` bytes fit in the machine or container."""
    if size * copies > _ALWAYS_FITS and size * copies > (available := machine_memory()):
        raise MemoryError(
            f"{what} would need {format_bytes(size)} ({format_bytes(size * copies)} while it is "
            f"computed) and this process may use {format_bytes(available)}: {remedy}"
        )
