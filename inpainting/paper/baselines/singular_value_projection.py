"""Low-rank completion by singular value projection (Jain, Meka and Dhillon, 2010)."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array, numpy_arithmetic
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

RANKS = (1, 2, 3, 4, 6, 10)


def complete(image: Pixels, observed: Mask, rank: float, steps: int = 10) -> tuple[Pixels, int]:
    """The estimate, and how many reals its factors hold."""
    rank = min(int(rank), *image.shape)
    mean = image[observed].mean()
    estimate = _project(np.where(observed, image - mean, 0), observed, rank, steps)
    return np.where(observed, image, estimate + mean), rank * sum(image.shape)


@functools.partial(jax.jit, static_argnums=(2, 3))
@numpy_arithmetic
def _project(data: Array, observed: Array, rank: int, steps: int) -> Array:
    def misfit(estimate: Array) -> Array:
        return jnp.where(observed, data - estimate, 0)

    def step(_: int, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        estimate, basis, step_size = carry
        moved = estimate + step_size * misfit(estimate)
        # Subspace iteration from the last step's singular vectors stands in for a full SVD.
        for _ in range(2):
            basis = jnp.linalg.qr(moved @ (moved.T @ basis))[0]
        projected = basis @ (basis.T @ moved)
        is_better = jnp.sum(misfit(projected) ** 2) < jnp.sum(misfit(estimate) ** 2)
        return jnp.where(is_better, projected, estimate), basis, step_size / (2 - is_better)

    # A step of 1/p would undo the sampling on average, but it diverges at low rates. This one
    # is halved whenever it fails to descend.
    step_size = jnp.maximum(0.4 / observed.mean(), 1).astype(data.dtype)
    basis = jnp.linalg.svd(data, full_matrices=False)[0][:, :rank]
    return jax.lax.fori_loop(0, steps, step, (jnp.zeros_like(data), basis, step_size))[0]
