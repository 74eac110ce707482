"""Refuses work that cannot fit, before anything is allocated."""

import os

_UNITS = ("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
_ASSUMED_MEMORY = 2**36


def format_bytes(count: int) -> str:
    power = max(count.bit_length() - 1, 0) // 10
    if power >= len(_UNITS):
        return f"2^{count.bit_length() - 1} bytes"
    return f"{count / 1024**power:.4g} {_UNITS[power]}"


def machine_memory() -> int:
    """Physical memory in bytes, or a generous guess where the system does not tell."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_MEMORY


def require_memory(what: str, size: int, copies: int, remedy: str) -> None:
    """Raise MemoryError unless `copies` arrays of `size` bytes fit in this machine."""
    if size * copies > machine_memory():
        raise MemoryError(
            f"{what} would need {format_bytes(size)} ({format_bytes(size * copies)} while it is "
            f"computed) and this machine has {format_bytes(machine_memory())}: {remedy}"
        )
