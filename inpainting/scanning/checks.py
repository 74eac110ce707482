"""What an `Acquisition` accepts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

_MOST_PIXELS = 2**28


def checked_shape(shape: Any) -> tuple[int, int]:
    sides = _numbers(shape, "shape")
    if sides.shape != (2,) or sides.dtype.kind not in "iu" or sides.min() < 1:
        raise ValueError(
            f"the shape is {shape!r}: give (height, width) in whole pixels. Channels follow from "
            "the values that are told"
        )
    height, width = sides.tolist()
    if height * width > _MOST_PIXELS:
        raise ValueError(f"{height}x{width} is over {_MOST_PIXELS:,} pixels: scan it in parts")
    return height, width


def checked_positions(positions: ArrayLike, shape: tuple[int, int]) -> Pixels:
    names = [str(name).lower() for name in getattr(positions, "columns", ())]
    places = _numbers(positions, "positions")
    places = places[:, ::-1] if names in (["x", "y"], ["column", "row"], ["col", "row"]) else places
    if not places.size:
        return np.zeros((0, 2))
    if places.ndim != 2 or places.shape[1] != 2 or places.dtype == bool:
        raise ValueError(
            f"the positions are {places.dtype} of shape {places.shape}: give (n, 2) rows and "
            "columns, as np.argwhere does for a mask"
        )
    is_inside = ((places >= -0.5) & (places <= np.subtract(shape, 0.5))).all(1)
    if not is_inside.all():
        first = int(is_inside.argmin())
        raise ValueError(
            f"position {first}, {places[first].tolist()}, is outside the image of {shape}: give "
            "the row and then the column, in pixels whose centres count from 0, or leave it out"
        )
    return places.astype(float)


def checked_values(values: ArrayLike, count: int, earlier: Pixels) -> tuple[Pixels, Mask]:
    """And which positions have a value. The others are masked, and come back as 0."""
    is_masked = np.ma.is_masked(values)
    found = _numbers(np.ma.filled(values, 0) if is_masked else values, "values")
    if found.ndim not in (1, 2) or len(found) != count or 0 in found.shape[1:]:
        raise ValueError(
            f"the values have shape {found.shape}, for {count} positions: give ({count},) or "
            f"({count}, channels)"
        )
    if count and len(earlier) and found.shape[1:] != earlier.shape[1:]:
        raise ValueError(
            f"the values have shape {found.shape}, where the earlier ones had {earlier.shape}: "
            "give each position as many as before"
        )
    if not np.isfinite(found).all():
        raise ValueError(
            f"value {np.argwhere(~np.isfinite(found))[0, 0]} is NaN or infinite: where nothing was "
            "measured, mask it, as np.ma.masked_invalid does"
        )
    has_value = np.ones(count, bool)
    if is_masked:
        has_value[np.ma.getmaskarray(np.ma.asarray(values)).nonzero()[0]] = False
    return found.astype(np.uint8) if found.dtype == bool else found, has_value


def _numbers(given: Any, name: str) -> Pixels:
    try:
        array = np.asarray(given)
    except (ValueError, TypeError) as error:
        raise ValueError(f"the {name} are no array ({error}): give one of real numbers") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the {name} came as {array.dtype}: give real numbers")
    return np.where(given.mask, np.nan, array) if np.ma.is_masked(given) else array
