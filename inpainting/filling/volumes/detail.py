"""Linear interpolation that keeps only what neighbouring samples bear out.

It is far cheaper than a model, and takes what the model's components leave over: faint ones, and
features so rare that they have none.
"""

import functools

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# A place's own evidence starts to count, and counts in full, at these multiples of the usual.
_USUAL = (3.0, 6.0)
# Noise in the neighbours flattens the slope with which they predict a sample. From this slope on,
# what they show is kept at its full height, which least squares would shrink.
_CLEAR = 0.6
_FAR, _PLANES_AT_ONCE = 0.02, 32


def spacing(observed: Mask) -> float:
    return float(np.sqrt(observed.size / max(int(np.count_nonzero(observed)), 1)))


def reach(observed: Mask) -> float:
    """The width of a Gaussian that takes in a sample's nearest neighbours."""
    return max(0.6 * spacing(observed), 0.8)


def blurred(planes: Pixels, width: float) -> Pixels:
    """Sums under a Gaussian of height 1, over the last two axes."""
    rows, columns = (gaussian(side, round(width, 1)) for side in planes.shape[-2:])
    across = (planes.reshape(-1, len(columns)) @ columns).reshape(planes.shape)
    return np.asarray(rows @ across)


@functools.lru_cache(32)
def gaussian(side: int, width: float) -> Pixels:
    offsets = (np.arange(side)[:, None] - np.arange(side)) / width
    return np.asarray(np.exp(-(offsets**2) / 2) * (abs(offsets) < 4), np.float32)


def from_neighbours(planes: Pixels, observed: Mask, width: float) -> Pixels:
    """Each pixel as the other samples predict it. `planes` are 0 where they are not observed."""
    mask = observed.astype(np.float32)
    return np.asarray((blurred(planes, width) - planes) / (blurred(mask, width) - mask + _FAR))


def borne_out(planes: Pixels, observed: Mask, along: float = 0) -> Pixels:
    """An estimate of (planes, rows, columns), which is 0 where the samples are only noise.

    `observed` has one plane or as many. Planes within about `along` of each other pool samples.
    """
    width, result = reach(observed), np.empty_like(planes)
    margin = int(4 * along)
    for first in range(0, len(planes), _PLANES_AT_ONCE):
        wide = slice(max(first - margin, 0), first + _PLANES_AT_ONCE + margin)
        own = slice(first - wide.start, first - wide.start + _PLANES_AT_ONCE)
        values = planes[wide]
        mask = (observed if len(observed) == 1 else observed[wide]).astype(np.float32)
        sums, counts = values, mask
        if along:
            weights = gaussian(len(values), along)[own]
            sums = np.tensordot(weights, values, 1)
            counts = mask if len(mask) == 1 else np.tensordot(weights, mask, 1)
            if len(mask) == 1:
                sums /= weights.sum(1)[:, None, None]
            values, mask = values[own], mask if len(mask) == 1 else mask[own]
        result[first : first + _PLANES_AT_ONCE] = _gated(values, mask, sums, counts, width)
    return result


def _gated(values: Pixels, mask: Pixels, sums: Pixels, counts: Pixels, width: float) -> Pixels:
    """The interpolation of `sums`, times the slope with which it predicts `values` near there."""
    around, weight = blurred(sums, width), blurred(counts, width) + _FAR
    others = (around - sums) * (mask / (weight - counts))
    agreement, power = (blurred(others * factor, 1.5 * width) for factor in (values, others))
    usual = power.mean((1, 2), keepdims=True) + 1e-20
    overall = np.clip(agreement.mean((1, 2), keepdims=True) / usual, 0, 1)
    trust = np.clip((power / usual - _USUAL[0]) / (_USUAL[1] - _USUAL[0]), 0, 1)
    local = np.clip(agreement / (power + 1e-3 * usual) / _CLEAR, 0, 1)
    # A second pass gives back what the blur took from such a feature's height.
    smooth = around / weight
    sharp = smooth + blurred(sums - smooth * counts, width) / weight
    return np.asarray((1 - trust) * overall * smooth + trust * local * sharp)
