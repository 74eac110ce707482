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
        """`estimate` is the model's, from the samples in `given`."""
        if not len(self.planes):
            return estimate
        result = estimate.copy()
        result[self.planes] += self.shares * (
            trials.plain(given, self.planes) - estimate[self.planes]
        )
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
    errors, changes = ((a - guess) * held for a in (trials.values, plain))
    pairs = (errors, errors), (errors, changes), (changes, changes), (held, np.float32(1))
    cells = _shares(*(_in_cells(first * second) for first, second in pairs))
    planes = np.flatnonzero(cells.any((1, 2)))
    shares = cells[planes]
    for octave in reversed(range(_CELL_OCTAVES)):
        shares = pyramid.double(shares, tuple(-(-side // 2**octave) for side in held.shape[1:]))
    return Verdict(planes, shares)


def _in_cells(planes: Pixels) -> Pixels:
    for _ in range(_CELL_OCTAVES):
        planes = pyramid.halve(planes)
    return planes.astype(np.float64)


def _shares(errors: Pixels, products: Pixels, changes: Pixels, counts: Pixels) -> Pixels:
    """From each cell's sums of squares and products: of errors, and of the change to the plain."""
    # Against what is usual around them, so that dim regions have a say beside bright ones.
    both = errors + changes
    usual = both + counts * _pooled(both, 2) / (_pooled(counts, 2) + 1e-9) + 1e-30
    products, changes = products / usual, changes / usual
    shares = np.zeros_like(products)
    for width in _REGIONS:
        best = np.clip(_pooled(products, width) / (_pooled(changes, width) + 1e-30), 0, 1)
        evidence = []
        for sign in (1, -1):
            gains = sign * (products - shares * changes) - _WORTHWHILE * changes
            chance = np.sqrt(_pooled(gains * gains, width / np.sqrt(2))) + 1e-9
            evidence.append(_pooled(gains, width) / chance)
        shares += np.interp(np.maximum(*evidence), _SIGNIFICANT, (0, 1)) * (best - shares)
    return shares.astype(np.float32)


def _pooled(cells: Pixels, width: float) -> Pixels:
    """Sums under a Gaussian of height 1."""
    rows, columns = (
        np.exp(-((np.subtract.outer(*[np.arange(side)] * 2) / width) ** 2) / 2)
        for side in cells.shape[1:]
    )
    return np.asarray(rows @ cells @ columns)
