"""The little that one part of an image needs to know about the whole."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from inpainting.images import pyramid
from inpainting.images.masks import Mask, require_observed_in_each
from inpainting.images.pixels import Pixels, as_planes, mirrored

# The side of the blocks that an overview summarises.
BLOCK = 8

_SWEEPS = 8

# No model takes more channels at once, and decorrelating a cube's would be slow.
_MOST_MIXED = 8


@dataclass(frozen=True)
class Overview:
    """Per channel: the range and mean of what is observed, and a coarse fill of the image.

    `guide` has one normalised value a block. `related` is 1 for each two channels that show the
    same scene, and the rows of `mixing` decorrelate those. Channels that `are_pages` follow each
    other in time or depth, and share one range and mean.
    """

    low: Float[np.ndarray, "channels 1 1"]
    high: Float[np.ndarray, "channels 1 1"]
    mean: Float[np.ndarray, "channels 1 1"]
    guide: Float[np.ndarray, "channels down across"]
    sampled: Bool[np.ndarray, " channels"]  # Whether the image has any sample of the channel.
    mixing: Float[np.ndarray, "channels channels"]
    related: Float[np.ndarray, "channels channels"]
    are_pages: bool = False

    def under(self, rows: range, columns: range) -> "Overview":
        """With the guide cut to these pixels, and mirrored where they overhang the image."""
        down, across = (
            mirrored(range(span.start // BLOCK, -(-span.stop // BLOCK)), length)
            for span, length in zip((rows, columns), self.guide.shape[1:], strict=True)
        )
        return dataclasses.replace(self, guide=self.guide[:, down[:, None], across])

    def of(self, channels: Pixels, may_be_related: bool) -> "Overview":
        """As if the image had these channels alone."""
        own = (self.low, self.high, self.mean, self.guide, self.sampled)
        apart = np.eye(len(channels), dtype=np.float32)
        mixing, related = _decorrelation(self.guide[channels]) if may_be_related else (apart, apart)
        low, high, mean, guide, sampled = (field[channels] for field in own)
        return Overview(low, high, mean, guide, sampled, mixing, related)

    def remade(self, values: Pixels, observed: Mask) -> "Overview":
        """With a guide from these normalised samples alone, so that it gives away no others."""
        means, counts = summarise(values, observed)[:2].astype(np.float32)
        return dataclasses.replace(self, guide=pyramid.interpolate(means * counts, counts, _SWEEPS))

    @property
    def extent(self) -> Pixels:
        return np.asarray(self.high - self.low)

    @property
    def scale(self) -> Pixels:
        """What values are divided by."""
        return _scale(self.low, self.high)

    @property
    def error_unit(self) -> Pixels:
        """`extent`, or where the samples are all equal, their size."""
        return np.where(self.extent > 0, self.extent, np.where(self.mean != 0, abs(self.mean), 1))

    def normalised(self, values: Pixels) -> Pixels:
        result: Pixels = (values - self.mean) / self.scale
        return result.astype(np.float32)

    def in_range(self, normalised: Pixels) -> Pixels:
        return np.clip(normalised, self.normalised(self.low), self.normalised(self.high))

    def restored(self, normalised: Pixels) -> Pixels:
        """The inverse of `normalised`, held within the range of the observed values."""
        values = normalised * self.scale + self.mean
        return np.clip(values, self.low, self.high)


def summarise(values: Pixels, observed: Mask) -> Pixels:
    """(*planes, height, width) to the (mean, count, least, greatest) of each plane's blocks."""
    values, observed = as_planes(values), as_planes(observed)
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
    numbers /= BLOCK**2  # Or the sum of the largest floats would overflow.
    means = reduce(np.add, numbers) / np.maximum(counts, 1) * BLOCK**2
    return np.stack([means, counts, least, greatest])


def overview_of(summary: Pixels, are_pages: bool = False, may_be_blank: bool = False) -> Overview:
    means, counts, least, greatest = summary
    if not may_be_blank:
        require_observed_in_each(counts)
    totals = counts.sum((1, 2), keepdims=True)
    low, high = least.min((1, 2), keepdims=True), greatest.max((1, 2), keepdims=True)
    low, high = np.where(totals > 0, low, 0), np.where(totals > 0, high, 0)
    mean = (means * (counts / np.maximum(totals, 1))).sum((1, 2), keepdims=True)
    if are_pages:
        shared = low.min(), high.max(), np.average(mean.ravel(), weights=totals.ravel())
        low, high, mean = (np.full_like(low, value) for value in shared)
    if (high / 2 - low / 2 > np.finfo(float).max / 2).any():
        raise ValueError(
            f"no float holds the range from {low.min():.3g} to {high.max():.3g}: if the extremes "
            "stand for no data, mark them as gaps, and else scale the image down"
        )
    mean = np.clip(mean, low, high)
    sums = (
        (np.where(counts > 0, np.clip(means, low, high), mean) - mean) / _scale(low, high) * counts
    )
    guide = pyramid.interpolate(sums.astype(np.float32), counts.astype(np.float32), _SWEEPS)
    links = page_links(len(guide)) if are_pages else _decorrelation(guide)
    return Overview(low, high, mean, guide, totals.ravel() > 0, *links, are_pages)


def page_links(count: int) -> tuple[Pixels, Pixels]:
    """`mixing` and `related` for pages. Cosines decorrelate whatever changes little by little."""
    cosines = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    return cosines.astype(np.float32), np.ones((count, count), np.float32)


def _scale(low: Pixels, high: Pixels) -> Pixels:
    return np.where(high > low, high - low, 1.0)


def _decorrelation(guide: Pixels) -> tuple[Pixels, Pixels]:
    if len(guide) > _MOST_MIXED:
        return (np.eye(len(guide), dtype=np.float32),) * 2
    detail = (guide - pyramid.smooth(guide)).reshape(len(guide), -1).astype(np.float64)
    detail /= np.linalg.norm(detail, axis=1, keepdims=True) + 1e-5
    correlation, channels = detail @ detail.T, len(guide)
    # Mixing unrelated channels harms them all, and the fewer the blocks, the more chance can do.
    linked = abs(correlation) > np.clip(4 / np.sqrt(detail.shape[1]), 0.3, 0.7)
    related = np.linalg.matrix_power(linked | np.eye(channels, dtype=bool), channels)
    # Unequal diagonals settle the axes of chroma, where any rotation would be nearly as good.
    correlation += np.diag(np.linspace(0, 0.2, channels))
    mixing = np.zeros((channels, channels), np.float32)
    for members in np.unique(related, axis=0):
        group = np.ix_(members, members)
        mixing[group] = np.linalg.eigh(correlation[group])[1].T
    return mixing, related.astype(np.float32)
