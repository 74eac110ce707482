"""Brings a TIFF page's validity masks, overviews and thumbnails in line with its new pixels."""

from typing import Any

import numpy as np

from inpainting.files.description import no_data
from inpainting.files.description.signal import Signal
from inpainting.files.formats.tiff_pages import Plane, decoded, is_mask
from inpainting.files.formats.tiff_patch import is_decoded_to_rgb
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels, cast_like

_STALE = "a thumbnail or overview cannot be made anew from the image, and still shows the gaps"


def resampled(array: Pixels, shape: tuple[int, ...]) -> Pixels:
    """The nearest pixels at another size. Both layouts are tifffile's `shaped`."""
    for axis in (2, 3):
        if array.shape[axis] != shape[axis]:
            nearest = (np.arange(shape[axis]) + 0.5) * array.shape[axis] / shape[axis]
            array = array.take(nearest.astype(np.intp), axis)
    is_other_layout = (array.shape[0] > 1) != (shape[0] > 1) and array.shape[0] * array.shape[4] > 1
    return array.swapaxes(0, 4) if is_other_layout else array


def updated(
    plane: Plane, signal: Signal, pixels: Pixels, filled: Mask
) -> tuple[list[tuple[Any, Pixels]], list[str]]:
    """The derived pages with their new pixels, and warnings of those that stay as they were."""
    changes, notes = [], []
    anywhere = np.asarray(filled.any((0, 4), keepdims=True))
    # Several of one size belong to several pages, and nothing says which to which.
    sizes = [(page.shaped, is_mask(page)) for page in plane.reduced]
    for page in plane.masks + plane.reduced:
        is_clear = sizes.count((page.shaped, is_mask(page))) <= 1
        if not (is_clear and _is_copy(page, plane.page)):
            notes.append(_STALE)
            continue
        old = decoded(page)[0]
        touched = _box_means(anywhere, page.shaped) > 0
        if is_mask(page):
            new = np.where(touched, old.dtype.type((1 << page.bitspersample) - 1), old)
        else:
            new = np.where(touched, _reduced(signal, pixels, page.shaped), old)
        if not np.array_equal(new, old):
            changes.append((page, new))
    return changes, notes


def _is_copy(page: Any, whole: Any) -> bool:
    """Whether it shows all of the page, in the same numbers."""
    if is_mask(page):
        return True
    skew = abs(page.imagelength * whole.imagewidth - page.imagewidth * whole.imagelength)

    def kind(one: Any) -> tuple[Any, ...]:
        photometric = 2 if is_decoded_to_rgb(one) else one.photometric
        palette = np.asarray(one.colormap).tobytes() if photometric == 3 else None
        return (
            one.dtype,
            one.bitspersample,
            one.samplesperpixel,
            one.imagedepth,
            photometric,
            palette,
        )

    is_other_subject = any(word in page.description.lower() for word in ("label", "macro"))
    is_same_shape = skew <= whole.imagewidth + whole.imagelength
    return kind(page) == kind(whole) and is_same_shape and not is_other_subject


def _reduced(signal: Signal, pixels: Pixels, shape: tuple[int, ...]) -> Pixels:
    nearest = resampled(pixels, shape)
    if signal.look.palette is not None or signal.look.colour == "Lab" or signal.marked is not None:
        return nearest  # Indices, signed bytes and the values in gaps have no mean.
    means = cast_like(resampled(_box_means(pixels, shape), shape), pixels.dtype)
    for value in signal.no_data:
        means = np.where(no_data.matches(means, value), nearest, means)
    return means


def _box_means(array: Pixels, shape: tuple[int, ...]) -> Pixels:
    for axis in (2, 3):
        starts = np.arange(shape[axis]) * array.shape[axis] // shape[axis]
        counts = np.maximum(np.diff(starts, append=array.shape[axis]), 1)
        sums = np.add.reduceat(array, starts, axis, np.float64)
        array = sums / counts.reshape(-1, *[1] * (4 - axis))
    return array
