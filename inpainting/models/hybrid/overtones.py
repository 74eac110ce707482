"""Finds a lattice's faint overtones, which give its atoms their shape.

One by one they are lost in the noise. But they lie at sums of the strong peaks' frequencies, as do
those of any curved function of the strong peaks' image, so a few numbers measure them all at once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from inpainting.images.arrays import Array, xp

# The functions are cosines of the image's arctangent, which is straight over this many deviations.
_CURVES, _STRAIGHT = 6, 1.5

# They must explain this many times what as many planes of noise would.
_BEYOND_CHANCE = 2.0
_TINY = 1e-12

Plane = Float[Array, "side side"]


def overtones(
    strong: Plane, unfitted: Callable[[Plane], Plane], residual: Plane, observed: Plane
) -> Plane:
    """`unfitted` keeps the frequencies that the fit left out, and `residual` is 0 in the gaps."""
    planes = xp.stack([unfitted(plane) for plane in _curved(strong)])
    sampled = (planes * observed).transpose(1, 0, 2)
    gram = (sampled @ sampled.mT).sum(0)
    products = (planes * residual).sum((1, 2))
    identity = np.eye(_CURVES, dtype=np.float32)
    weights = _solved(gram + (1e-4 * (gram * identity).sum() + 1e-6) * identity, products)
    by_chance = _CURVES * (residual * residual).sum() / xp.maximum(observed.sum(), 1)
    share = xp.relu(1 - (_BEYOND_CHANCE * by_chance / (weights @ products + _TINY)) ** 2)
    return (xp.stop_gradient(share * weights) @ planes.reshape(_CURVES, -1)).reshape(strong.shape)


def _solved(matrix: Array, wanted: Array) -> Array:
    """Gauss-Jordan elimination, which needs no pivoting as the matrix is positive definite."""
    rows = xp.concatenate([matrix, wanted[:, None]], 1)
    for index, own in enumerate(np.eye(len(matrix), dtype=np.float32)):
        rows -= (rows[:, index] - own)[:, None] * (rows[index] / rows[index, index])
    return rows[:, -1]


def _curved(plane: Plane) -> list[Plane]:
    """Less their share of the plane itself, which the fit has already."""
    plane -= plane.mean()
    plane *= xp.rsqrt((plane * plane).mean() + _TINY)
    # Chebyshev's recurrence gives the cosines of an angle's multiples.
    cosines: list[Any] = [1, plane * xp.rsqrt(plane * plane + _STRAIGHT**2)]
    for _ in range(_CURVES):
        cosines.append(2 * cosines[1] * cosines[-1] - cosines[-2])
    centred = [cosine - cosine.mean() for cosine in cosines[2:]]
    return [curve - plane * (curve * plane).mean() for curve in centred]
