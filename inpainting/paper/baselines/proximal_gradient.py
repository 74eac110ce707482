"""Nuclear-norm completion by accelerated proximal gradient (Toh and Yun, 2010)."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array, numpy_arithmetic
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# The weight of the nuclear norm, as a share of the largest singular value of the data.
WEIGHTS = (0.01, 0.02, 0.04, 0.07, 0.12, 0.2)


def complete(image: Pixels, observed: Mask, weight: float, steps: int = 30) -> tuple[Pixels, int]:
    """The estimate, and how many reals its factors hold."""
    mean = image[observed].mean()
    estimate, rank = _descend(np.where(observed, image - mean, 0), observed, weight, steps)
    return np.where(observed, image, estimate + mean), int(rank) * sum(image.shape)


@functools.partial(jax.jit, static_argnums=3)
@numpy_arithmetic
def _descend(data: Array, observed: Array, weight: Array, steps: int) -> tuple[Array, Array]:
    largest = jnp.linalg.norm(data, 2)

    def step(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        estimate, previous, _ = carry
        ahead = estimate + (index / (index + 3)).astype(data.dtype) * (estimate - previous)
        moved = jnp.where(observed, data, ahead)
        # Continuation: the threshold falls to its final value over the first half of the steps.
        threshold = largest * weight ** jnp.minimum(2 * (index + 1) / steps, 1).astype(data.dtype)
        # Only large singular values survive, so the Gram matrix is accurate enough, and cheaper.
        squares, vectors = jnp.linalg.eigh(moved @ moved.T)
        gains = jnp.maximum(1 - threshold * jax.lax.rsqrt(jnp.maximum(squares, 1e-20)), 0)
        return (vectors * gains) @ vectors.T @ moved, estimate, jnp.sum(gains > 0, dtype="int32")

    zero = jnp.zeros_like(data)
    estimate, _, rank = jax.lax.fori_loop(0, steps, step, (zero, zero, jnp.int32(0)))
    return estimate, rank
