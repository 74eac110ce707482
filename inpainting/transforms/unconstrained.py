"""The unconstrained butterfly: the same circuit, with its 2x2 blocks free to leave U(2)."""

import jax
import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array
from inpainting.transforms.circuit import CircuitTransform


class UnconstrainedTransform(CircuitTransform):
    """The adjoint no longer inverts it, so analysis inverts each block."""

    kind = "unconstrained"

    @property
    def n_parameters(self) -> int:
        return 2 * super().n_parameters

    def _dual(self) -> CircuitTransform:
        return self.with_parameters(jax.tree.map(_inverse_adjoint, self.parameters))


def _inverse_adjoint(blocks: Array) -> Array:
    inverse = jnp.linalg.inv(blocks) if isinstance(blocks, jax.Array) else np.linalg.inv(blocks)
    return inverse.conj().swapaxes(1, 2)
