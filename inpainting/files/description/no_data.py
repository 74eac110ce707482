"""Values that stand for no data: finding them however they are rounded, and keeping off them."""

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

_SINGLE = np.finfo(np.float32)

# Values beyond this are markers, written with however many digits.
_HUGE = 1e20
_LIMITS = (float(_SINGLE.max), float(np.finfo(np.float64).max))


def parse(text: str) -> float:
    """A number as programs write it. Whole ones stay exact, which 64-bit integers need."""
    text = text.strip(" \0\r\n").replace(",", ".").lower()
    text = {"1.#inf": "inf", "-1.#inf": "-inf"}.get(text, "nan" if "#" in text else text)
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def matches(values: Pixels, value: float, as_gdal: bool = True) -> Mask:
    """Where the values are `value`: to GDAL's four units in float32's last place, or as typed."""
    if values.dtype.kind != "f":
        is_whole = isinstance(value, int) or float(value).is_integer()
        numbers = values.view(np.uint8) if values.dtype == bool else values
        return np.asarray(numbers == int(value)) if is_whole else np.zeros(values.shape, bool)
    if np.isnan(value := float(value)):
        return np.isnan(values)
    limit = float(np.finfo(values.dtype).max)
    with np.errstate(all="ignore"):
        wanted = values.dtype.type(np.clip(value, -limit, limit) if abs(value) > _HUGE else value)
        found: Mask = (values == wanted) | (values == np.float32(value))
        if abs(value) > _HUGE:
            is_limit = any(abs(abs(value) / top - 1) < 0.02 for top in _LIMITS)
            found |= abs(values - wanted) <= (0.02 if is_limit else 1e-5) * abs(wanted)
        if as_gdal and values.itemsize >= 4:
            found |= abs(values - wanted) < 2 * _SINGLE.eps * abs(values + wanted)
    return found


def step_off(values: Pixels, hits: Mask, middle: float) -> None:
    """Move the hits by the least that tells them apart, towards the middle of the data."""
    old = values[hits]
    upwards = old <= middle
    if values.dtype.kind == "f":
        info = np.finfo(values.dtype)
        step = np.maximum(8 * max(info.eps, _SINGLE.eps) * abs(old), max(info.tiny, _SINGLE.tiny))
    else:
        step, upwards = np.ones_like(old), upwards & (old < np.iinfo(old.dtype).max)
    values[hits] = np.where(upwards, old + step, old - step)
