"""`inpaint`: the one call that fills an image."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inpainting.filling.in_memory import fill_in_memory
from inpainting.images.masks import (
    InvertedMaskWarning,
    looks_inverted,
    observed_pixels,
    with_own_mask,
)
from inpainting.images.pixels import Pixels, channels_first
from inpainting.models.catalogue import DEFAULT_MODEL, ModelSource, as_model

_INVERTED = (
    "the mask looks inverted, as the pixels taken as observed are blank and the gaps are not: "
    "swap observed and missing"
)


def inpaint(
    image: ArrayLike,
    *,
    observed: ArrayLike | None = None,
    missing: ArrayLike | None = None,
    model: ModelSource = DEFAULT_MODEL,
    channel_axis: int | None = None,
    progress: bool = False,
) -> Any:
    """Fill in the pixels of `image` that were not observed.

    Args:
        image: (height, width), or with a third axis of channels. Any size and range of values.
        observed, missing: one mask or the other, of the image's shape or (height, width). NaN and
            the masked entries of a masked array (NumPy's or astropy's) are gaps too.
        model: a shipped name, the path of a saved model, a `TileModel` or a `Transform`.
        channel_axis: by default the last, unless the shape suggests otherwise.

    Returns:
        A NumPy array of the same shape and dtype. Observed pixels are unchanged, and filled ones
        stay within their range. A Dask array gives a lazy Dask array.

    >>> inpaint(np.array([[7.0, np.nan], [7.0, 7.0]]))
    array([[7., 7.],
           [7., 7.]])
    """
    loaded = as_model(model)
    is_lazy = hasattr(image, "__dask_graph__") and hasattr(image, "rechunk")
    array: Any = image if is_lazy else with_own_mask(image)
    axis = find_channel_axis(array, observed if missing is None else missing, channel_axis)
    if is_lazy:
        from inpainting.filling.lazy import fill_lazily  # Dask is optional.

        result = fill_lazily(loaded, array, observed, missing, axis)
    else:
        known = channels_first(observed_pixels(array, observed, missing, axis), axis)
        values = channels_first(np.asarray(array), axis)
        if looks_inverted(values, known):
            warnings.warn(_INVERTED, InvertedMaskWarning, stacklevel=2)
        result = fill_in_memory(loaded, values, known, progress)
    return result[0] if axis is None else np.moveaxis(result, 0, axis)


def find_channel_axis(
    image: Pixels, mask: ArrayLike | None, channel_axis: int | None
) -> int | None:
    """Check the image, and say which axis holds its channels, if any does."""
    shape = tuple(image.shape)
    if len(shape) not in (2, 3) or 0 in shape or image.dtype.kind not in "biuf":
        raise ValueError(
            f"the image is {image.dtype} of shape {shape}: it must hold real numbers, as "
            "(height, width) or (height, width, channels)"
        )
    if channel_axis is not None:
        if len(shape) != 3 or not -3 <= channel_axis < 3:
            raise ValueError(f"an image of shape {shape} has no channel axis {channel_axis}")
        return channel_axis % 3
    if len(shape) == 2:
        return None
    if mask is not None and np.ndim(mask) == 2:
        fitting = [a for a in (2, 0) if shape[:a] + shape[a + 1 :] == tuple(np.shape(mask))]
        return fitting[0] if fitting else 2
    if shape[0] < shape[2] and shape[2] > 4 and shape[0] < shape[1]:
        raise ValueError(
            f"the axis order of shape {shape} is ambiguous: pass channel_axis=0 if channels "
            "come first, or channel_axis=-1 if they come last"
        )
    return 2
