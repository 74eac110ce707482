"""`inpaint` and `reconstruct`: the calls that fill an image."""

import contextlib
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from inpainting.filling.blanks import check_blanks
from inpainting.filling.kinds import fill_array, left_empty
from inpainting.filling.labels import LabelsWarning, looks_like_labels
from inpainting.filling.notes import notes_on, warned
from inpainting.filling.request import Filled, Request
from inpainting.images.axes import Arrangement, channel_axes, checked_axes
from inpainting.images.containers import Contents, is_lazy, mask_for, opened
from inpainting.images.masks import (
    InvertedMaskWarning,
    UnmarkedGapsWarning,
    as_mask,
    dominant_value,
    looks_inverted,
    observed_pixels,
)
from inpainting.images.roles import Readings, meant
from inpainting.models.catalogue import DEFAULT_MODEL, ModelSource, as_model

_INVERTED = (
    "the mask looks inverted, as the pixels taken as observed are blank and the gaps are not: "
    "swap observed and missing"
)
_LIKE_LABELS = (
    "the image looks like labels, and is filled with values between theirs: if it is, pass "
    "labels=True"
)


@dataclass(frozen=True)
class Reconstruction:
    """A filled image, and how far it is likely to be from what would have been measured.

    Attributes:
        image: as `inpaint` returns it, but in the container that went in: xarray's, HyperSpy's,
            astropy's or PyTorch's.
        expected_error: the root mean square over the gaps, in the image's units. It includes the
            instrument's noise, which no fill can predict. For labels, the share that is wrong.
        uncertainty: the same for each pixel, and 0 where the pixel was observed.
        explained: the share of the gaps' variance that the fill predicts. Near 0, the samples
            say little more than their mean does.
        notes: short sentences on what was set aside, corrected or replaced, and on what the
            samples cannot tell.
    """

    image: Any
    expected_error: Any
    uncertainty: Any
    explained: Any
    notes: Any = ()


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
    axes: str | None = None,
    separate_pages: bool = False,
    period: ArrayLike | None = None,
    labels: bool = False,
    within: ArrayLike | None = None,
    max_distance: float | None = None,
) -> Any:
    """Fill in the pixels of `image` that were not observed.

    Args:
        image: (height, width), with a third axis of channels, or as `axes` says. Any size and
            range of values.
        observed, missing: one mask or the other, of the image's shape, or without the axes of
            pages or channels that share it. NaN and what a container masks are gaps too.
        model: a shipped name, the path of a saved model, a model or a `Transform`.
        channel_axis: by default the last, unless the shape suggests otherwise.
        denoise: estimate the observed pixels too. The noise level is found from the samples.
        dtype: a float type for the result, in place of the image's own type.
        axes: a letter for each axis, as in "tyxc": y and x, c for channels, and t, z or p for
            pages. "yxcc" has a pattern at each place, and "xc" is a line of spectra. An xarray's
            or a HyperSpy signal's own axes serve by default.
        separate_pages: fill each page alone, even where its neighbours show the same scene.
        period: that of angles, or one for each channel with 0 for plain numbers.
        labels: the values name classes, so each gap copies a sample and no two are blended.
        within, max_distance: fill only where this mask is true, and only so many pixels from a
            sample. Other gaps become NaN, or in integers stay as they are.

    Returns:
        A NumPy array of the same shape. Observed pixels are unchanged unless `denoise` is set, and
        estimates stay within their range. A Dask array gives a lazy Dask array.

    >>> inpaint(np.array([[7.0, np.nan], [7.0, 7.0]]))
    array([[7., 7.],
           [7., 7.]])
    """
    contents = opened(image)
    request = _request(
        contents, model, dtype, denoise, separate_pages, progress, period, labels, max_distance
    )
    masks = [mask_for(image, mask) for mask in (observed, missing, within)]
    pixels = _fill(request, contents, masks, axes, channel_axis).pixels
    return pixels if is_lazy(image) else np.asarray(pixels)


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
    axes: str | None = None,
    separate_pages: bool = False,
    period: ArrayLike | None = None,
    labels: bool = False,
    within: ArrayLike | None = None,
    max_distance: float | None = None,
) -> Reconstruction:
    """`inpaint`, and the error to expect, found by filling again with some samples held out.

    That takes up to ten fills in all, and warns if the samples cannot test much of the result. For
    a Dask array, every field is lazy.
    """
    contents = opened(image)
    request = _request(
        contents, model, dtype, denoise, separate_pages, progress, period, labels, max_distance
    )
    masks = [mask_for(image, mask) for mask in (observed, missing, within)]
    request = replace(request, assess=True, keep_map=True)
    pixels, uncertainty, tally = _fill(request, contents, masks, axes, channel_axis)
    assert tally is not None
    if is_lazy(pixels):
        from inpainting.filling.lazy import figures_of  # Dask is optional.

        error, explained, notes = figures_of(tally)
    else:
        error, explained, notes = warned(tally).expected_error(), tally.explained(), notes_on(tally)
    image = contents.holding(pixels, uncertainty)
    return Reconstruction(image, error, uncertainty, explained, notes)


def _result_type(array: Any, dtype: DTypeLike | None) -> np.dtype:
    own = array.dtype
    if array.ndim < 2 or 0 in array.shape or own.kind not in "biufc":
        raise ValueError(
            f"the image is {own} of shape {array.shape}: it must hold numbers, as "
            "(height, width) or (height, width, channels)"
        )
    wanted = own if dtype is None else np.dtype(dtype)
    if wanted != own and (wanted.kind != "f" or wanted.itemsize < 4 or own.kind == "c"):
        raise ValueError(f"dtype must be float32 or float64, got {wanted}: leave it out for {own}")
    return np.dtype(wanted)


def _request(
    contents: Contents,
    model: ModelSource,
    dtype: DTypeLike | None,
    denoise: bool,
    separate_pages: bool,
    progress: bool,
    period: ArrayLike | None,
    labels: bool,
    max_distance: float | None,
) -> Request:
    return Request(
        as_model(model),
        _result_type(contents.array, dtype),
        bool(denoise),
        separate_pages=separate_pages,
        progress=progress,
        period=() if period is None else tuple(np.ravel(np.asarray(period, float)).tolist()),
        labels=labels,
        max_distance=max_distance,
    )


def _fill(
    request: Request,
    contents: Contents,
    masks: list[Any],
    axes: str | None,
    channel_axis: int | None,
) -> Filled:
    array, (observed, missing, within) = contents.array, masks
    mask = observed if missing is None else missing
    if axes is not None and channel_axis is not None:
        raise ValueError("give axes or channel_axis, not both: axes names the channels with c")
    if request.denoise and mask is None:
        observed = np.broadcast_to(True, array.shape)
    if axes is None and channel_axis is None and contents.readings:
        axes = _reading(contents.readings, array, observed, missing)
    if axes is None:
        axes = channel_axes(array.shape, mask, channel_axis)
    else:
        axes = checked_axes(axes, array.shape)
        request = replace(request, may_be_blank=True, is_line="y" not in axes)
    arrangement = Arrangement(axes, array.shape)
    if is_lazy(array):
        from inpainting.filling.lazy import fill_lazily  # Dask is optional.

        is_limited = within is not None or request.max_distance is not None
        if is_limited or request.period or request.labels or array.dtype.kind == "c":
            raise ValueError(
                "a Dask array is filled everywhere and as plain numbers: for angles, labels, "
                "complex values or a limited fill, compute it first"
            )
        filled = fill_lazily(request, array, observed, missing, arrangement)
    else:
        known = arrangement.arranged(observed_pixels(array, observed, missing, axes))
        values = arrangement.arranged(np.asarray(array))
        _warn_of_likely_mistakes(request, values, known, mask is not None)
        check_blanks(known.any((-2, -1)), request.may_be_blank)
        if within is not None:
            within = arrangement.arranged(arrangement.fitted(as_mask(within, "within")))
        left = left_empty(known, within, request.max_distance)
        filled = fill_array(request, values, known, left)
        if left is not None and request.dtype.kind in "fc":
            filled.pixels[left] = np.nan
    uncertainty = arrangement.as_given(filled.uncertainty) if request.keep_map else None
    return Filled(arrangement.as_given(filled.pixels), uncertainty, filled.tally)


def _reading(readings: Readings, array: Any, observed: Any, missing: Any) -> str:
    mask, fitting = observed if missing is None else missing, []
    for letters in readings.letters:
        with contextlib.suppress(ValueError):
            if mask is not None:
                Arrangement(letters, array.shape).aligned(mask)
            fitting.append(letters)
    if len(fitting) < 2:
        return (*fitting, *readings.letters)[0]
    if not is_lazy(array):
        known = {own: observed_pixels(array, observed, missing, own) for own in fitting}
        return meant(readings, np.asarray(array), known, "axes=")
    if readings.is_declared or mask is None or mask.ndim == array.ndim:
        return fitting[0]
    raise ValueError(f"the mask fits in several ways: give axes= as one of {', '.join(fitting)}")


def _warn_of_likely_mistakes(request: Request, values: Any, known: Any, has_mask: bool) -> None:
    if looks_inverted(values, known):
        warnings.warn(_INVERTED, InvertedMaskWarning, stacklevel=4)
    if not (request.labels or request.period) and looks_like_labels(values, known):
        warnings.warn(_LIKE_LABELS, LabelsWarning, stacklevel=4)
    if not (has_mask or request.denoise) and known.all() and (found := dominant_value(values)):
        text = f"nothing is a gap, but {found[0]!r} covers {found[1]:.0%} of the image"
        warnings.warn(f"{text}: if it marks them, pass missing=", UnmarkedGapsWarning, stacklevel=4)
