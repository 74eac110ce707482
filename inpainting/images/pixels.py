"""Small conversions of pixel arrays."""

from typing import Any

import numpy as np

Pixels = np.ndarray[Any, Any]

# ITU-R 601 luma in 16-bit fixed point, so that 8-bit results equal Pillow's convert("L").
_LUMA = np.array([19595, 38470, 7471])


def to_grey(image: Pixels) -> Pixels:
    """One channel in the same dtype: luma for colour, the mean for other channels. Drops alpha."""
    if image.ndim == 2:
        return image
    if image.shape[2] in (3, 4):
        return cast_like(
            image[..., :3] @ (_LUMA / 2**16) + 2.0**-17 * _is_whole(image), image.dtype
        )
    return image[..., 0] if image.shape[2] <= 2 else cast_like(image.mean(2), image.dtype)


def to_unit_range(image: Pixels) -> Pixels:
    """float32 in [0, 1]: 8-bit values over 255, and anything outside [0, 1] by its own range."""
    if image.dtype == np.uint8:
        return image.astype(np.float32) / 255
    low, high = float(np.nanmin(image)), float(np.nanmax(image))
    if low >= 0 and high <= 1:
        return image.astype(np.float32)
    return ((image.astype(np.float64) - low) / (high - low or 1)).astype(np.float32)


def cast_like(values: Pixels, dtype: np.dtype[Any]) -> Pixels:
    """Convert floats, rounding and clipping where a plain cast would truncate or wrap."""
    if dtype.kind == "b":
        return values >= 0.5
    if dtype.kind == "f":
        limit = min(np.finfo(dtype).max, np.finfo(values.dtype).max)
        return np.clip(values, -limit, limit).astype(dtype)
    info = np.iinfo(dtype)
    # The largest 64-bit integers round up to a float that no longer fits.
    high = float(info.max) if dtype.itemsize < 8 else np.nextafter(float(info.max), 0)
    return np.clip(np.rint(values, dtype=np.float64), info.min, high).astype(dtype)


def as_planes(array: Pixels) -> Pixels:
    """(planes, rows, columns), in that order in memory too."""
    return np.ascontiguousarray(array).reshape(-1, *array.shape[-2:])


def pad_to(image: Pixels, shape: tuple[int, int]) -> Pixels:
    """Mirror the image out to at least `shape`."""
    extra = [(0, max(want - have, 0)) for want, have in zip(shape, image.shape, strict=False)]
    if not any(after for _, after in extra):
        return image
    return np.pad(image, extra + [(0, 0)] * (image.ndim - 2), "symmetric")


def mirrored(span: range, length: int) -> Pixels:
    """The indices of a span that may overhang an axis of this length."""
    return reflected(np.arange(span.start, span.stop), length)


def reflected(places: Pixels, length: int) -> Pixels:
    """Any whole places, folded back onto an axis of this length."""
    folded = places % (2 * length)
    indices: Pixels = np.minimum(folded, 2 * length - 1 - folded)
    return indices


def centre_crop(image: Pixels, shape: tuple[int, int]) -> Pixels:
    top, left = (max(image.shape[axis] - shape[axis], 0) // 2 for axis in (0, 1))
    return image[top : top + shape[0], left : left + shape[1]]


def grey_crop(image: Pixels, shape: tuple[int, int]) -> Pixels:
    """What the evaluation protocol scores: the grey centre of an image, in [0, 1]."""
    return centre_crop(pad_to(to_unit_range(to_grey(image)), shape), shape)


def _is_whole(image: Pixels) -> bool:
    return image.dtype.kind in "iu"
