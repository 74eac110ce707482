"""Lets a plain interpolation prevail wherever it predicts held-out samples better than the model.

The evidence is pooled over the whole plane first, and then over ever smaller regions, each of which
changes the verdict only if its own samples clearly call for that.
"""

from typing import NamedTuple

import numpy as np

from inpainting.filling.trials import Trials
from inpainting.images import pyramid
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.stabilising import stabiliser_for

# Samples within a cell of 2**this pixels err together, so a cell is one piece of evidence.
_CELL_OCTAVES = 2

# The deviations of the Gaussian regions, in cells.
_REGIONS = (np.inf, 12.0, 5.0, 2.0)

# Evidence starts to count, and counts in full, at these many standard errors. There are hundreds
# of regions, so a lower bar would be passed by chance.
_SIGNIFICANT = (2.0, 3.0)

# The evidence must be for a change of share beyond this, as a smaller one gains next to nothing.
_WORTHWHILE = 0.25


class Verdict(NamedTuple):
    """The `planes` on which the interpolation has a say, and its `shares` of their pixels."""

    planes: Pixels
    shares: Pixels

    def applied(self, estimate: Pixels, trials: Trials, given: Mask) -> Pixels:
        """`estimate` is the model's, from the samples in `given`. Those stay as it has them."""
        if not len(self.planes):
            return estimate
        result, change = estimate.copy(), trials.plain(given, self.planes) - estimate[self.planes]
        result[self.planes] += self.shares * change * ~(given & trials.samples)[self.planes]
        return result

    def prevails(self, shape: tuple[int, ...]) -> Mask:
        found = np.zeros(shape, bool)
        if len(self.planes):
            found[self.planes] = self.shares > 0.5
        return found


NO_OBJECTION = Verdict(np.zeros(0, int), np.zeros(0))


def checked(trials: Trials) -> Verdict:
    if trials.first is None:
        return NO_OBJECTION
    held, _, guess, plain = trials.first
    parts = zip(trials.values, guess, plain, held, trials.samples, strict=True)
    errors, products, changes, counts = np.stack([_sums(*part) for part in parts], 1)
    # Samples that are further than a cell from the rest err together over that distance.
    widths = np.reshape([folds.distance for folds in trials.folds], (-1, 1, 1)) / 2**_CELL_OCTAVES
    cells = _shares(errors, products, changes, counts, np.maximum(widths, 1) ** 2)
    planes = np.flatnonzero(cells.any((1, 2)))
    shares = cells[planes]
    for octave in reversed(range(_CELL_OCTAVES)):
        shares = pyramid.double(shares, tuple(-(-side // 2**octave) for side in held.shape[1:]))
    return Verdict(planes, shares)


def _sums(values: Pixels, guess: Pixels, plain: Pixels, held: Mask, samples: Mask) -> Pixels:
    """For each cell: the model's squared errors, their products with the change to the plain guess,
    its squares, and the count. A wide range is compressed, so that dim regions have a say too.
    """
    compressed = stabiliser_for(values[samples]).compressed
    errors, changes = ((compressed(plane) - compressed(guess)) * held for plane in (values, plain))
    sums = np.stack([errors * errors, errors * changes, changes * changes, held], dtype=np.float64)
    return pyramid.block_sums(sums, _CELL_OCTAVES)


def _shares(
    errors: Pixels, products: Pixels, changes: Pixels, counts: Pixels, alike: Pixels
) -> Pixels:
    """The interpolation's, in each cell. So many `alike` cells are one piece of evidence."""

    def mean(sums: Pixels, width: float) -> Pixels:
        return np.asarray(_pooled(sums, width) / (_pooled(counts, width) + 1e-9))

    # What the better of the two leaves, over a wide region: a small one may lack rare events.
    noise = np.minimum(*(mean(e, _REGIONS[1]) for e in (errors, errors - 2 * products + changes)))
    # No cell may outweigh its region. Its own errors must not set its weight, which would bias it.
    weights = 1 / (changes + counts * (mean(changes, _REGIONS[-1]) + noise) + 1e-100)
    products, changes = products * weights, changes * weights
    shares, by_chance = np.zeros_like(products), abs(noise) * changes * weights
    for width in _REGIONS:
        best = np.clip(_pooled(products, width) / (_pooled(changes, width) + 1e-30), 0, 1)
        # The benefit of the doubt is the model's only until a wider region has gone against it.
        evidence, margin = [], _WORTHWHILE * (shares == 0)
        for sign in (1, -1):
            gains = sign * (products - shares * changes) - margin * changes
            variance = alike * _pooled(np.maximum(gains * gains, by_chance), width / np.sqrt(2))
            evidence.append(_pooled(gains, width) / (np.sqrt(variance) + 1e-9))
        shares += np.interp(np.maximum(*evidence), _SIGNIFICANT, (0, 1)) * (best - shares)
    return shares.astype(np.float32)


def _pooled(cells: Pixels, width: float) -> Pixels:
    """Sums under a Gaussian of height 1."""
    rows, columns = (
        np.exp(-((np.subtract.outer(*[np.arange(side)] * 2) / width) ** 2) / 2)
        for side in cells.shape[1:]
    )
    return np.asarray(rows @ cells @ columns)
