"""Finds a lattice's faint overtones, which give its atoms their shape.

One by one they are lost in the noise. But they lie at sums of the strong peaks' frequencies, as do
those of any curved function of the strong peaks' image, so a few numbers measure them all at once.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from inpainting.images.arrays import Array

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
    planes = jax.lax.map(unfitted, _curved(strong))
    sampled = (planes * observed).reshape(_CURVES, -1)
    gram, products = sampled @ sampled.T, sampled @ residual.ravel()
    ridge = (1e-4 * jnp.trace(gram) + 1e-6) * np.eye(_CURVES, dtype=np.float32)
    weights = jnp.linalg.solve(gram + ridge, products)
    by_chance = _CURVES * jnp.sum(residual * residual) / jnp.maximum(observed.sum(), 1)
    share = jnp.maximum(1 - (_BEYOND_CHANCE * by_chance / (weights @ products + _TINY)) ** 2, 0)
    return jnp.tensordot(jax.lax.stop_gradient(share * weights), planes, 1)


def _curved(plane: Plane) -> Float[Array, "curves side side"]:
    """Less their share of the plane itself, which the fit has already."""
    plane -= plane.mean()
    plane *= jax.lax.rsqrt(jnp.mean(plane * plane) + _TINY)
    orders = np.arange(2, 2 + _CURVES, dtype=np.float32)[:, None, None]
    curved = jnp.cos(orders * jnp.arctan2(_STRAIGHT, plane))
    curved -= curved.mean((1, 2), keepdims=True)
    return curved - plane * (curved * plane).mean((1, 2), keepdims=True)
