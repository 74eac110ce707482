"""`inpaint` and `reconstruct`: the calls that fill an image."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from inpainting.filling.in_memory import fill_in_memory
from inpainting.filling.one_canvas import Filled, Request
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


@dataclass(frozen=True)
class Reconstruction:
    """A filled image, and how far it is likely to be from what would have been measured.

    Attributes:
        image: as `inpaint` returns it.
        expected_error: the root mean square over the gaps, in the image's units. It includes the
            instrument's noise, which no fill can predict.
        uncertainty: the same for each pixel, and 0 where the pixel was observed.
        explained: the share of the gaps' variance that the fill predicts. Near 0, the samples
            say little more than their mean does.
    """

    image: Any
    expected_error: Any
    uncertainty: Any
    explained: Any


def inpaint(
    image: ArrayLike,
    *,
    observed: ArrayLike | None = None,
    missing: ArrayLike | None = None,
    model: ModelSource = DEFAULT_MODEL,
    channel_axis: int | None = None,
    progress: bool = False,
    denoise: bool = False,
    dtype: DTypeLike | None = None,
) -> Any:
    """Fill in the pixels of `image` that were not observed.

    Args:
        image: (height, width), or with a third axis of channels. Any size and range of values.
        observed, missing: one mask or the other, of the image's shape or (height, width). NaN and
            the masked entries of a masked array (NumPy's or astropy's) are gaps too.
        model: a shipped name, the path of a saved model, a model or a `Transform`.
        channel_axis: by default the last, unless the shape suggests otherwise.
        denoise: estimate the observed pixels too. The noise level is found from the samples.
        dtype: a float type for the result, in place of the image's own type.

    Returns:
        A NumPy array of the same shape. Observed pixels are unchanged unless `denoise` is set, and
        estimates stay within their range. A Dask array gives a lazy Dask array.

    >>> inpaint(np.array([[7.0, np.nan], [7.0, 7.0]]))
    array([[7., 7.],
           [7., 7.]])
    """
    options = (observed, missing, model, channel_axis, progress, denoise, dtype)
    return _fill(image, *options, assess=False).pixels


def reconstruct(
    image: ArrayLike,
    *,
    observed: ArrayLike | None = None,
    missing: ArrayLike | None = None,
    model: ModelSource = DEFAULT_MODEL,
    channel_axis: int | None = None,
    progress: bool = False,
    denoise: bool = False,
    dtype: DTypeLike | None = None,
) -> Reconstruction:
    """`inpaint`, and the error to expect, found by filling again with some samples held out.

    That takes from two to nine times as long. For a Dask array, every field is lazy.
    """
    options = (observed, missing, model, channel_axis, progress, denoise, dtype)
    pixels, uncertainty, tally = _fill(image, *options, assess=True)
    assert tally is not None
    error, explained = tally.expected_error(), tally.explained()
    if _is_lazy(image):
        from inpainting.filling.lazy import as_number  # Dask is optional.

        error, explained = as_number(error), as_number(explained)
    return Reconstruction(pixels, error, uncertainty, explained)


def _request(model: ModelSource, own: np.dtype, denoise: bool, dtype: DTypeLike | None) -> Request:
    """What to do to an image whose type is `own`."""
    wanted = own if dtype is None else np.dtype(dtype)
    if wanted != own and (wanted.kind != "f" or wanted.itemsize < 4):
        raise ValueError(f"dtype must be float32 or float64, got {wanted}: leave it out for {own}")
    return Request(as_model(model), wanted, bool(denoise))


def _is_lazy(image: object) -> bool:
    return hasattr(image, "__dask_graph__") and hasattr(image, "rechunk")


def _fill(
    image: ArrayLike,
    observed: ArrayLike | None,
    missing: ArrayLike | None,
    model: ModelSource,
    channel_axis: int | None,
    progress: bool,
    denoise: bool,
    dtype: DTypeLike | None,
    *,
    assess: bool,
) -> Filled:
    array: Any = image if _is_lazy(image) else with_own_mask(image)
    request = _request(model, array.dtype, denoise, dtype)
    request = dataclasses.replace(request, assess=assess, keep_map=assess)
    axis = find_channel_axis(array, observed if missing is None else missing, channel_axis)
    if denoise and observed is None and missing is None:
        observed = np.broadcast_to(True, array.shape)
    if _is_lazy(image):
        from inpainting.filling.lazy import fill_lazily  # Dask is optional.

        filled = fill_lazily(request, array, observed, missing, axis)
    else:
        known = channels_first(observed_pixels(array, observed, missing, axis), axis)
        values = channels_first(np.asarray(array), axis)
        if looks_inverted(values, known):
            warnings.warn(_INVERTED, InvertedMaskWarning, stacklevel=3)
        filled = fill_in_memory(request, values, known, progress)

    def as_given(result: Any) -> Any:
        return result[0] if axis is None else np.moveaxis(result, 0, axis)

    uncertainty = as_given(filled.uncertainty) if assess else None
    return Filled(as_given(filled.pixels), uncertainty, filled.tally)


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
