"""Compresses a wide range of brightness, in which one bright feature would drown the rest."""

from typing import NamedTuple

import numpy as np

from inpainting.images.pixels import Pixels

# The knee is this many typical deviations from the median. Noise, lattices and nearly all
# photographs end below it, and are left exactly as they are.
_KNEE = 16.0

# A logarithm would serve dim regions as well, but its inverse makes small errors in a peak huge.
_ROOT = 4


class Stabiliser(NamedTuple):
    """The identity within `knee` of `centre`, and a root of the same slope beyond."""

    centre: float
    knee: float

    def compressed(self, values: Pixels) -> Pixels:
        excess = self._excess(values)
        if not excess.any():
            return values
        bent = (
            self.knee * np.sign(excess) * _ROOT * ((1 + abs(excess) / self.knee) ** (1 / _ROOT) - 1)
        )
        return np.asarray(self._clipped(values) + bent)

    def expanded(self, values: Pixels) -> Pixels:
        excess = self._excess(values)
        if not excess.any():
            return values
        with np.errstate(over="ignore"):  # Only a wrecked model's, which is clipped later.
            bent = (
                self.knee * np.sign(excess) * ((1 + abs(excess) / self.knee / _ROOT) ** _ROOT - 1)
            )
        return np.asarray(self._clipped(values) + bent)

    def is_marked(self, values: Pixels) -> bool:
        """Whether any of these is over twice as far out as the knee, and so changed by much."""
        return bool((abs(values - self.centre) > 2 * self.knee).any())

    def _clipped(self, values: Pixels) -> Pixels:
        return np.clip(values, self.centre - self.knee, self.centre + self.knee)

    def _excess(self, values: Pixels) -> Pixels:
        return np.asarray(values - self._clipped(values))


NEUTRAL = Stabiliser(0.0, np.inf)


def stabiliser_for(known: Pixels) -> Stabiliser:
    """`NEUTRAL`, unless the range of these samples calls for more."""
    if not len(known):
        return NEUTRAL
    centre = float(np.median(known))
    sizes = abs(known - centre)
    # Among sparse counts, the typical deviation is one count.
    knee = _KNEE * float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
    return Stabiliser(centre, knee) if sizes.max() > knee else NEUTRAL
