"""Turns an estimate into the output's type without losing the flux of low counts."""

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels, cast_like

_BLOCK = 8

# Plain rounding will do unless it shifts local totals by this share of the mean signal.
_MOST_SHIFT = 0.04


def rounded(estimate: Pixels, estimated: Mask, low: Pixels, dtype: np.dtype) -> Pixels:
    """Arrays are (channels, rows, columns), and `low` is each channel's least observed value.

    An estimate of 0.1 counts a pixel rounds to nothing. There, every block of 8x8 pixels keeps its
    total to within one count, and the counts fall at random in proportion to the estimate.
    """
    if dtype.kind not in "iu" or (dtype.itemsize == 8 and abs(low).max() > 2**52):
        return cast_like(estimate, dtype)
    result = estimate.astype(np.float64)
    rng = np.random.default_rng(0)
    for plane, chosen, least in zip(result, estimated, low.ravel(), strict=True):
        signal = np.mean(plane[chosen] - least) if chosen.any() else np.inf
        if signal * _MOST_SHIFT < 0.5 and _shift(plane, chosen) > signal * _MOST_SHIFT:
            plane[...] = _dealt(plane, chosen, rng)
    return cast_like(result, dtype)


def _blocks(plane: Pixels, side: int) -> Pixels:
    """(down, across, side * side)."""
    padded = np.pad(plane, [(0, -length % side) for length in plane.shape])
    blocks = padded.reshape(len(padded) // side, side, -1, side).swapaxes(1, 2)
    return blocks.reshape(*blocks.shape[:2], -1)


def _shift(plane: Pixels, chosen: Mask) -> float:
    """The mean size, for each pixel, of what rounding adds to or takes from a neighbourhood."""
    changes = _blocks((np.rint(plane) - plane) * chosen, 4 * _BLOCK).sum(-1)
    return float(abs(changes).sum() / chosen.sum())


def _dealt(plane: Pixels, chosen: Mask, rng: np.random.Generator) -> Pixels:
    whole = np.floor(plane)
    fractions = _blocks((plane - whole) * chosen, _BLOCK)
    down, across, size = fractions.shape
    order = rng.permuted(np.broadcast_to(np.arange(size), fractions.shape), axis=-1)
    # One running total, through each block in random order, gives a count at each whole number.
    totals = np.floor(np.take_along_axis(fractions, order, -1).cumsum() + 0.5)
    counts = np.empty_like(fractions)
    np.put_along_axis(counts, order, np.diff(totals, prepend=0).reshape(order.shape), -1)
    image = counts.reshape(down, across, _BLOCK, _BLOCK).swapaxes(1, 2).reshape(down * _BLOCK, -1)
    return np.asarray(whole + image[: len(plane), : plane.shape[1]])
