"""Where the pixels of an image lie, for lists whose positions are lengths."""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inpainting.files.description.axis import Axis
from inpainting.images.pixels import Pixels

_METRES = {
    **{"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "nm": 1e-9, "pm": 1e-12},
    **dict.fromkeys(("um", "μm", "micron", "microns", "micrometer", "micrometre"), 1e-6),
    **dict.fromkeys(("å", "a", "angstrom", "angstroms"), 1e-10),
}
_PIXELS = ("px", "pix", "pixel", "pixels")

_NUMBER = r"[+-]?\d*\.?\d+(?:[eE][+-]?\d+)?"


class Grid(NamedTuple):
    """What a user said of the image. Pairs are for y and x, and lengths are in `units`."""

    shape: tuple[int, int] | None = None
    step: float | None = None
    units: str | None = None
    origin: tuple[float, float] | None = None  # The centre of the first pixel.

    @classmethod
    def parse(cls, size: str | None, pixel_size: str | None, origin: str | None = None) -> "Grid":
        grid = cls()
        if size is not None:
            if not (match := re.fullmatch(r"([1-9]\d*)(?:\s*[xX,]\s*([1-9]\d*))?", size.strip())):
                raise ValueError(f"--size {size} is no size: give width and height, as in 640x480")
            grid = cls((int(match[2] or match[1]), int(match[1])))
        if pixel_size is not None:
            match = re.fullmatch(rf"({_NUMBER})\s*([^\W\d]*)", pixel_size.strip())
            if not match or not 0 < float(match[1]) < math.inf:
                raise ValueError(f"--pixel-size {pixel_size} is no length: give one such as 0.5nm")
            grid = grid._replace(step=float(match[1]), units=match[2] or None)
        if origin is not None:
            match = re.fullmatch(rf"({_NUMBER})\s*,\s*({_NUMBER})", origin.strip())
            if not match or not math.isfinite(float(match[1]) + float(match[2])):
                raise ValueError(
                    f"--origin {origin} is no place: give x and y with no units, as in -10,2.5"
                )
            grid = grid._replace(origin=(float(match[2]), float(match[1])))
        return grid


def is_unit(text: str) -> bool:
    return _plain(text) in _METRES or _plain(text) in _PIXELS


def is_length(units: str | None) -> bool:
    return bool(units) and _plain(str(units)) not in _PIXELS


def factor(path: Path, written: str | None, wanted: str | None) -> float:
    """What turns a list's positions into the `wanted` units. Where either is not named, 1."""
    if not written or not wanted or _plain(written) == _plain(wanted):
        return 1.0
    if _plain(written) in _METRES and _plain(wanted) in _METRES:
        return float(f"{_METRES[_plain(written)] / _METRES[_plain(wanted)]:.0e}")
    raise ValueError(f"{path} has positions in {written}: give --pixel-size in those too")


def converted(axis: Axis, units: str | None) -> Axis | None:
    """None unless it has even steps, and both units are lengths."""
    if axis.places or not {_plain(axis.units or ""), _plain(units or "")} <= set(_METRES):
        return None
    ratio = factor(Path(), axis.units, units)
    return axis._replace(step=axis.step * ratio, offset=axis.offset * ratio, units=units)


def step_of(at: Pixels) -> float | None:
    """Of positions that all lie on an even grid, which has not many more lines than they use."""
    if len(levels := np.unique(at) - at.min()) < 2:
        return None
    counts = np.rint(np.diff(levels) / np.diff(levels).min())
    step = float(levels[-1] / counts.sum())
    is_even = abs(levels / step - np.rint(levels / step)).max() < 0.01
    return step if is_even and counts.sum() < 4 * len(levels) else None


def placed(at: Pixels, scale: Axis, side: int, likely: Sequence[float]) -> tuple[Axis, bool]:
    """The scale of an axis that holds these positions, and whether its offset is a guess.

    That is the first `likely` offset that fits, or else one that leaves equal room at both ends.
    """
    least, most = float(np.nanmin(at)), float(np.nanmax(at))
    for offset in likely:
        if (least - offset) / scale.step >= -0.5 and (most - offset) / scale.step < side - 0.5:
            return scale._replace(offset=offset), False
    room = side - 1 - round((most - least) / scale.step)
    return scale._replace(offset=least - max(room, 0) // 2 * scale.step), room > 0


def _plain(units: str) -> str:
    return unicodedata.normalize("NFKC", units).lower()
