"""Fills values as what they are: plain numbers, complex ones, angles or labels."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from inpainting.filling.in_memory import fill_in_memory
from inpainting.filling.labels import fill_labels
from inpainting.filling.request import Filled, Request
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels, cast_like

_COLOURS = 6
_COUNTED_TWICE = ("gaps", "outliers", "replaced", "untested", "censored", "between_lines")


def fill_array(request: Request, image: Pixels, observed: Mask, left: Mask | None = None) -> Filled:
    """Arrays are (*pages, channels, height, width). Gaps that are `left` keep their values."""
    if request.labels:
        filled = fill_labels(request, image, observed, left)
    elif image.dtype.kind == "c" or any(request.period):
        filled = _in_pairs(request, image, observed, left)
    else:
        turn = turning(request, image.shape[-3])
        pixels, errors, tally = fill_in_memory(request, turn(image), turn(observed), turn(left))
        filled = Filled(turn(pixels), turn(errors), tally)
    if left is not None and filled.uncertainty is not None:
        filled.uncertainty[left] = np.nan
    return filled


def left_empty(observed: Mask, within: Mask | None, max_distance: float | None) -> Mask | None:
    """The gaps that are outside the region, or too far from a sample in their own plane."""
    if within is None and max_distance is None:
        return None
    left = np.zeros(observed.shape, bool) if within is None else ~(observed | within)
    if max_distance is not None:
        from scipy.ndimage import distance_transform_edt  # Slow to import.

        last, is_far = None, np.ones(0, bool)
        for plane in np.ndindex(observed.shape[:-2]):
            if last is None or (observed[plane] != observed[last]).any():
                last, is_far = plane, distance_transform_edt(~observed[plane]) > max_distance
            left[plane] |= is_far
    return left


def turning(request: Request, channels: int) -> Callable[[Any], Any]:
    """What makes one image of a line of spectra, and undoes that.

    It is for a model that would otherwise take the channels a few at a time.
    """
    turns = request.is_line and channels > _COLOURS and not request.model.fills_volumes
    return lambda array: array.swapaxes(-3, -2) if turns and array is not None else array


def _in_pairs(request: Request, image: Pixels, observed: Mask, left: Mask | None) -> Filled:
    """As points in a plane, where an angle has no jump. Their distance is the error."""
    points = image if image.dtype.kind == "c" else _on_circles(image, observed, request.period)
    if image.dtype.kind == "c" and any(request.period):
        raise ValueError("complex values have no period: leave it out, or give their angles")
    shape = (*image.shape[:-3], -1, *image.shape[-2:])
    pairs = np.stack([points.real, points.imag], -3).reshape(shape)
    plain = dataclasses.replace(request, dtype=pairs.dtype, period=())
    both, errors, tally = fill_in_memory(
        plain, pairs, observed.repeat(2, -3), None if left is None else left.repeat(2, -3)
    )
    found = both[..., ::2, :, :] + 1j * both[..., 1::2, :, :]
    if image.dtype.kind != "c":
        found = _as_angles(found, image, observed, request)
    wanted = (~observed | request.denoise) & observed.any((-2, -1), keepdims=True)
    result = image.astype(request.dtype)
    np.copyto(result, found, where=wanted if left is None else wanted & ~left)
    if errors is not None:
        errors = np.hypot(errors[..., ::2, :, :], errors[..., 1::2, :, :])
    if tally is not None:
        tally = tally._replace(**{name: getattr(tally, name) / 2 for name in _COUNTED_TWICE})
    return Filled(result, errors, tally)


def _radii(image: Pixels, period: tuple[float, ...]) -> Pixels:
    """Of circles on which an arc is as long as its angle, or 0 for a plain channel."""
    if len(period) not in (1, image.shape[-3]):
        raise ValueError(
            f"there are {len(period)} periods for {image.shape[-3]} channels: give one for all, or "
            "one for each with 0 for plain numbers"
        )
    return np.reshape(period, (-1, 1, 1)) / (2 * np.pi)


def _on_circles(image: Pixels, observed: Mask, period: tuple[float, ...]) -> Pixels:
    radii, values = _radii(image, period), np.where(observed, image, np.nan).astype(float)
    spans = np.fmax.reduce(values, (-2, -1)) - np.fmin.reduce(values, (-2, -1))
    if ((spans[..., None, None] > 4 * np.pi * radii) & (radii > 0)).any():
        warnings.warn(
            "the angles span over two periods, and are filled within one: check that the period is "
            "in their unit",
            stacklevel=6,
        )
    return np.where(radii > 0, radii * np.exp(1j * values / np.where(radii > 0, radii, 1)), values)


def _as_angles(points: Pixels, image: Pixels, observed: Mask, request: Request) -> Pixels:
    """From 0 if the samples are, or around it if they are, and else from the least of them."""
    radii, others = _radii(image, request.period), (*range(image.ndim - 3), -2, -1)
    periods = np.where(radii > 0, 2 * np.pi * radii, 1)
    values = np.where(observed, image, np.nan)
    low, high = (end.reduce(values, others, keepdims=True) for end in (np.fmin, np.fmax))
    is_centred = np.fmax(-low, high) <= 0.5001 * periods
    start = np.where((low >= 0) & (high <= periods), 0, np.where(is_centred, -periods / 2, low))
    angles = np.angle(points) * radii
    angles = angles if request.dtype.kind == "f" else np.rint(angles)
    wrapped = np.nan_to_num(np.where(radii > 0, (angles - start) % periods + start, points.real))
    return cast_like(wrapped, request.dtype)
