"""Makes an image of samples that lie between pixels, or that visit a pixel more than once.

A model takes one value a pixel, all equally noisy. So each sample is moved to its pixel by the
difference that a fill shows between the two places, a pixel with few visits is drawn towards that
fill, and the image is filled again.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from inpainting.filling import inpaint
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels, reflected
from inpainting.models.interface import Model

ROUNDS = 3

# Estimates every pixel of (planes, rows, columns, channels), which has NaN in its gaps.
Denoiser = Callable[[Pixels], Pixels]

# Nearer to a pixel's centre than this, a position differs only by how it was printed.
_ON_PIXEL = 0.01

# A pixel counts in full with as many visits as this quantile of the pixels has.
_WELL_VISITED = 0.75


class Settled(NamedTuple):
    """Each pixel's `measured` value, or NaN, and where visits were unequal, the `weighted` fill."""

    measured: Pixels
    weighted: Pixels | None = None

    def finished(self, filled: Pixels, is_denoised: bool) -> Pixels:
        """The result, given the fill of `measured`, which took all pixels as equally good."""
        if self.weighted is None:
            return filled
        is_better = (is_denoised | np.isnan(self.measured)) & np.isfinite(self.weighted)
        return np.where(is_better, self.weighted, filled)


class Visits(NamedTuple):
    """Rows and columns (n, 2) and values (n, channels), in an image of (planes, rows, columns)."""

    positions: Pixels
    values: Pixels
    shape: tuple[int, int, int]
    planes: Pixels | int = 0

    @property
    def pixels(self) -> Pixels:
        return nearest_pixels(self.positions, self.shape[1:])

    @property
    def places(self) -> Pixels:
        """Each visit's pixel, in the flattened image."""
        return np.asarray(np.ravel_multi_index((self.planes, *self.pixels.T), self.shape))

    @property
    def are_between(self) -> Mask:
        return np.asarray((abs(self.positions - self.pixels) > _ON_PIXEL).any(1))

    @property
    def n_repeats(self) -> int:
        return len(self.positions) - len(np.unique(self.places))

    def counts(self) -> Pixels:
        return np.bincount(self.places, minlength=math.prod(self.shape)).reshape(*self.shape, 1)

    def binned(self, values: Pixels) -> Pixels:
        """Each pixel's mean, or NaN, as (planes, rows, columns, channels). NaN is no value."""
        order = np.argsort(places := self.places, kind="stable")
        visited, starts = np.unique(places[order], return_index=True)
        known = np.isfinite(values := values[order])
        sums = np.add.reduceat(np.where(known, values, 0), starts, dtype=float)
        counts = np.add.reduceat(known, starts, dtype=int)
        dtype = np.result_type(self.values, np.float32)
        image = np.full((math.prod(self.shape), values.shape[1]), np.nan, dtype)
        image[visited] = sums / np.where(counts, counts, np.nan)
        return image.reshape(*self.shape, -1)

    def read_from(self, image: Pixels) -> Pixels:
        """The values of (planes, rows, columns, channels) at the positions, by cubic splines."""
        if not self.are_between.any():
            return image.reshape(-1, image.shape[-1])[self.places]
        from scipy import ndimage  # Slow to import.

        for axis in (1, 2):
            image = ndimage.spline_filter1d(image, axis=axis, output=image.dtype, mode="reflect")
        return np.asarray(self._splines() @ image.reshape(-1, image.shape[-1]))

    def settled(self, denoised: Denoiser, rounds: int = ROUNDS) -> Settled:
        counts, measured, estimate = self.counts(), self.binned(self.values), None
        low, high = np.fmin.reduce(self.values), np.fmax.reduce(self.values)
        for _ in range(rounds * self.are_between.any()):
            estimate = np.nan_to_num(denoised(measured))
            measured = estimate + self.binned(self.values - self.read_from(estimate))
            measured = measured.clip(low, high)
        ratios = counts / np.quantile(counts[counts > 0], _WELL_VISITED, method="lower")
        if (ratios[counts > 0] == 1).all():
            return Settled(measured)
        # The mean of few visits keeps only as much of its noise as a well visited pixel has.
        estimate = denoised(measured) if estimate is None else estimate
        weights = np.sqrt(np.minimum(ratios, 1), dtype=np.float32)
        estimate = denoised(estimate + weights * (measured - estimate))
        # The mean of many needs less denoising than the model has given it.
        kept = 1 - 1 / np.maximum(ratios, 1, dtype=np.float32)
        return Settled(measured, estimate + kept * np.nan_to_num(measured - estimate))

    def notes(self) -> list[str]:
        if not (count := int(self.are_between.sum())):
            return []
        return [
            f"{count:,} of the samples lay between pixels. Their pixels hold estimates of the "
            "values at the centres."
        ]

    def _splines(self) -> Any:
        from scipy import sparse

        corner = np.floor(self.positions).astype(int)[..., None] + np.arange(-1, 3)
        apart = abs(self.positions[..., None] - corner)
        weights = ((2 - apart) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6
        rows, columns = (reflected(corner[:, k], side) for k, side in enumerate(self.shape[1:]))
        planes = np.reshape(self.planes, (-1, 1, 1))
        places = np.ravel_multi_index((planes, rows[..., None], columns[:, None]), self.shape)
        entries = (weights[:, 0, :, None] * weights[:, 1, None]).ravel()
        starts = np.arange(0, len(entries) + 1, 16)
        shape = (len(corner), math.prod(self.shape))
        return sparse.csr_array((entries, places.ravel(), starts), shape)


def denoiser(model: Model) -> Denoiser:
    """For an image of one plane."""
    return lambda image: inpaint(image[0], model=model, denoise=model.denoises, axes="yxc")[None]


def nearest_pixels(positions: Pixels, shape: tuple[int, ...]) -> Pixels:
    return np.asarray(np.clip(np.floor(positions + 0.5), 0, np.subtract(shape, 1)), np.intp)
