"""A quick fill: the model's last one, corrected by what the samples since then have shown."""

from typing import NamedTuple

import numpy as np

from inpainting.images import pyramid
from inpainting.images.pixels import Pixels
from inpainting.scanning import voids
from inpainting.scanning.visits import Denoiser, Visits

# More channels than these are previewed by this many principal components.
_MOST_COMPONENTS, _MOST_ANALYSED = 6, 4096

# Noise and surprises are compared over about 2**this pixels.
_OCTAVES = 4


class Components(NamedTuple):
    """Values are `mean + weights @ directions * scale`. Few channels are their own components."""

    mean: Pixels
    scale: Pixels
    directions: Pixels

    @classmethod
    def of(cls, values: Pixels) -> "Components":
        is_few = values.shape[1] <= _MOST_COMPONENTS
        mean = values.mean(0, dtype=float)
        some = (values if is_few else values[:: -(-len(values) // _MOST_ANALYSED)]) - mean
        # The squares of the values themselves might leave the range of floats.
        axis = 0 if is_few else None
        extent = abs(some).max(axis) + np.finfo(float).tiny
        some /= extent
        scale = np.where((spread := some.std(axis)) > 0, spread * extent, abs(mean).max() or 1)
        if is_few:
            return cls(mean, scale, np.eye(len(mean)))
        return cls(mean, scale, np.linalg.svd(some, full_matrices=False)[2][:_MOST_COMPONENTS])

    def weights(self, values: Pixels) -> Pixels:
        return np.asarray((values - self.mean) / self.scale @ self.directions.T, np.float32)


class Sketch(NamedTuple):
    """The denoised `planes` of the components, from the first `n_visits`.

    `noise` is the mean square by which those visits differ from the planes, around each pixel.
    """

    components: Components
    planes: Pixels
    noise: Pixels
    n_visits: int

    @classmethod
    def of(cls, visits: Visits, denoised: Denoiser) -> "Sketch":
        components = Components.of(visits.values)
        visits = visits._replace(values=components.weights(visits.values))
        measured, estimate = visits.settled(denoised, rounds=1)
        estimate = denoised(measured) if estimate is None else estimate
        planes = np.ascontiguousarray(np.moveaxis(estimate[0], -1, 0))
        noise = _mean_square(surprises(visits, planes))
        return cls(components, planes, noise, len(visits.values))

    def updated(self, visits: Visits) -> "Sketch":
        """`visits` begin with its own. Each later one corrects the void in which it fell."""
        if len(visits.values) == self.n_visits:
            return self
        values = self.components.weights(visits.values[self.n_visits :])
        found = surprises(
            Visits(visits.positions[self.n_visits :], values, visits.shape), self.planes
        )
        # The share of a surprise that is no noise, if the model took the same share of its own.
        shares = np.maximum(1 - np.sqrt(self.noise / (_mean_square(found) + 1e-12)), 0)
        taken = visits.counts()[0, ..., 0] > 0
        changes = pyramid.smooth(voids.interpolated(np.nan_to_num(found), taken))
        return self._replace(planes=self.planes + shares * changes, n_visits=len(visits.values))

    def image(self, visits: Visits) -> Pixels:
        """(rows, columns, channels), within the range of the samples, and equal to them."""
        measured, (mean, scale, directions) = visits.binned(visits.values)[0], self.components
        image = np.tensordot(self.planes, (directions * scale).astype(measured.dtype), (0, 0))
        image += mean
        np.clip(image, visits.values.min(0), visits.values.max(0), out=image)
        np.copyto(image, measured, where=~np.isnan(measured))
        return image


def surprises(visits: Visits, planes: Pixels) -> Pixels:
    """Planes too, with NaN in the gaps."""
    expected = visits.read_from(np.moveaxis(planes, 0, -1)[None])
    return np.moveaxis(visits.binned(visits.values - expected)[0], -1, 0)


def _mean_square(planes: Pixels) -> Pixels:
    known = ~np.isnan(planes[:1])
    squares = np.where(known, planes, 0) ** 2
    around = pyramid.blur(np.concatenate([known, squares]), _OCTAVES)
    # Where there are none, those of the whole image serve, with the weight of one.
    prior = 4.0**-_OCTAVES / 3
    overall = squares.sum((1, 2), keepdims=True) / np.float32(known.sum())
    return np.asarray((around[1:] + prior * overall) / (around[0] + prior))
