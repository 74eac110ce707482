"""The units in which the solver sees a channel: stabilised, levelled and standardised."""

from typing import NamedTuple

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK, summarise
from inpainting.images.pixels import Pixels
from inpainting.images.stabilising import Stabiliser, stabiliser_for


class Units(NamedTuple):
    """`values = stabiliser.expanded(level + scale * data)`, where `level` is a plane.

    The sign of `scale` makes skewness positive, which lets layers with a preferred direction
    follow a negative scaling too. It is 0 if the samples lie on the plane.
    """

    stabiliser: Stabiliser
    level: Pixels
    scale: float

    def data(self, values: Pixels) -> Pixels:
        found = (self.stabiliser.compressed(values) - self.level) / (self.scale or 1)
        return np.asarray(found, np.float32)

    def values(self, data: Pixels) -> Pixels:
        return self.stabiliser.expanded(data * (self.scale or 1) + self.level)

    def of_blocks(self) -> "Units":
        """For an array with one value for each block of an overview."""
        centres = (
            np.minimum(np.arange(0, side, BLOCK) + BLOCK // 2, side - 1)
            for side in self.level.shape
        )
        return self._replace(level=self.level[np.ix_(*centres)])


def units_of(values: Pixels, observed: Mask) -> Units:
    """One for all of these planes, so that what stands still is equal on each."""
    stabiliser = stabiliser_for(values[observed])
    values = stabiliser.compressed(values)
    level = _tilt(values, observed)
    known = (values - level)[observed].astype(np.float64)
    if not len(known):
        return Units(stabiliser, level, 0.0)
    mean = float(known.mean())
    known -= mean
    spread = float(np.sqrt(np.mean(known * known)))
    return Units(stabiliser, level + mean, -spread if np.sum(known**2 * known) < 0 else spread)


def ramps(observed: Mask) -> Pixels:
    """Each pixel's row and column from the samples' middle, held a block beyond the last sample."""
    found = np.zeros((2, *observed.shape[-2:]), np.float32)
    for ramp, counts in zip((found[0].T, found[1]), _profiles(observed), strict=True):
        if len(used := np.flatnonzero(counts)):
            places = np.arange(len(counts))
            middle = np.average(places, weights=counts)
            ramp[...] = np.clip(places, used[0] - BLOCK, used[-1] + BLOCK) - middle
    return found


def slopes(values: Pixels, observed: Mask, along: Pixels) -> Pixels:
    """Least squares on the two `ramps`. A sample a block away would weigh as much as the ridge."""
    places = np.stack([np.broadcast_to(ramp, values.shape)[observed] for ramp in along])
    places = places.astype(np.float64)
    return np.linalg.solve(places @ places.T + BLOCK**2 * np.eye(2), places @ values[observed])


def _profiles(observed: Mask) -> tuple[Pixels, Pixels]:
    counts = observed.reshape(-1, *observed.shape[-2:]).sum(0)
    return counts.sum(1), counts.sum(0)


def _tilt(values: Pixels, observed: Mask) -> Pixels:
    """The plane that both the whole and its typical part follow: a step on flat ground is none."""
    along = ramps(observed)
    overall, typical = slopes(values, observed, along), np.zeros(2)
    means, counts = summarise(values - np.tensordot(overall, along, 1), observed)[:2]
    for axis, slope in enumerate(overall):
        steps = np.diff(np.where(counts > 0, means, np.nan), axis=axis + 1)
        steps = steps[np.isfinite(steps)] / BLOCK + slope
        if len(steps) and (middle := np.median(steps)):
            # Slopes that scatter by as much as their median are scenery.
            typical[axis] = middle * max(1 - (np.median(abs(steps - middle)) / middle) ** 2, 0)
    agreed = np.median([np.zeros(2), typical, overall], 0)
    return np.tensordot(agreed.astype(np.float32), along, 1)
