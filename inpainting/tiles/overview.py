"""The little that one part of an image needs to know about the whole."""

from dataclasses import dataclass

import numpy as np

from inpainting.masks import Mask, require_observed_in_each
from inpainting.pixels import Pixels
from inpainting.tiles import pyramid

# The side of the blocks that an overview summarises.
BLOCK = 8

_SWEEPS = 8


@dataclass(frozen=True)
class Overview:
    """Per channel: the range and mean of what is observed, and a coarse fill of the image.

    `guide` has one normalised value a block. The rows of `mixing` decorrelate the channels.
    """

    low: Pixels
    high: Pixels
    mean: Pixels
    guide: Pixels
    mixing: Pixels

    def normalised(self, values: Pixels) -> Pixels:
        result: Pixels = (values - self.mean) / _scale(self.low, self.high)
        return result.astype(np.float32)

    def restored(self, normalised: Pixels) -> Pixels:
        """The inverse of `normalised`, held within the range of the observed values."""
        values = normalised * _scale(self.low, self.high) + self.mean
        return np.clip(values, self.low, self.high)


def summarise(values: Pixels, observed: Mask) -> Pixels:
    """(channels, height, width) to the (mean, count, least, greatest) of each block."""
    extra = [(0, 0), *((0, -side % BLOCK) for side in values.shape[1:])]
    known = np.pad(observed, extra)
    numbers = np.pad(np.where(observed, values, 0).astype(np.float64), extra)

    def reduce(operation: np.ufunc, array: Pixels) -> Pixels:
        rows = operation.reduce(array.reshape(len(array), -1, BLOCK, array.shape[2]), 2)
        blocks: Pixels = operation.reduce(rows.reshape(*rows.shape[:2], -1, BLOCK), 3)
        return blocks

    counts = reduce(np.add, known)
    least = reduce(np.minimum, np.where(known, numbers, np.inf))
    greatest = reduce(np.maximum, np.where(known, numbers, -np.inf))
    return np.stack([reduce(np.add, numbers) / np.maximum(counts, 1), counts, least, greatest])


def overview_of(summary: Pixels) -> Overview:
    means, counts, least, greatest = summary
    require_observed_in_each(counts)
    low, high = least.min((1, 2), keepdims=True), greatest.max((1, 2), keepdims=True)
    mean = (means * (counts / counts.sum((1, 2), keepdims=True))).sum((1, 2), keepdims=True)
    mean = np.clip(mean, low, high)
    sums = (
        (np.where(counts > 0, np.clip(means, low, high), mean) - mean) / _scale(low, high) * counts
    )
    guide = pyramid.interpolate(sums.astype(np.float32), counts.astype(np.float32), _SWEEPS)
    return Overview(low, high, mean, guide, _decorrelation(guide))


def _scale(low: Pixels, high: Pixels) -> Pixels:
    return np.where(high > low, high - low, 1.0)


def _decorrelation(guide: Pixels) -> Pixels:
    detail = (guide - pyramid.smooth(guide)).reshape(len(guide), -1).astype(np.float64)
    detail /= np.linalg.norm(detail, axis=1, keepdims=True) + 1e-5
    # Unequal diagonals keep unrelated channels apart, where any rotation would be as good.
    correlation = detail @ detail.T + np.diag(np.linspace(0, 0.2, len(guide)))
    return np.linalg.eigh(correlation)[1].T.astype(np.float32)
