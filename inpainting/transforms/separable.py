"""Real orthonormal transforms that act on one axis at a time."""

import abc
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike

from inpainting.images.arrays import Array, numpy_arithmetic
from inpainting.transforms.frames import Frame, NaturalOrder
from inpainting.transforms.interface import Transform, check_shape


class Separable(Transform):
    """Subclasses give the map along the first axis of a 2-D array, and its inverse.

    They are immutable, and equal ones share compiled code.
    """

    @abc.abstractmethod
    def _forward(self, array: Array, axis: int) -> Array:
        """Transform the first axis of `array`, which stands for the image's `axis`."""

    @abc.abstractmethod
    def _inverse(self, array: Array, axis: int) -> Array: ...

    def analyze(self, image: Array) -> Array:
        check_shape(self, image, "the image")
        return self._analyze_transposed(_floating(image)).T

    def synthesize(self, coefficients: Array) -> Array:
        check_shape(self, coefficients, "the array of coefficients")
        return self._synthesize_transposed(_floating(coefficients).T)

    def coherence(self) -> float:
        matrices = (self._forward(np.eye(side), axis) for axis, side in enumerate(self.shape))
        return float(np.prod([len(matrix) * np.abs(matrix).max() ** 2 for matrix in matrices]))

    def solver_frame(self, dtype: DTypeLike) -> Frame:
        return _SeparableFrame(self)

    @numpy_arithmetic
    def _analyze_transposed(self, image: Array) -> Array:
        return self._forward(self._forward(image, 0).T, 1)

    @numpy_arithmetic
    def _synthesize_transposed(self, coefficients: Array) -> Array:
        return self._inverse(self._inverse(coefficients, 1).T, 0)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _SeparableFrame(NaturalOrder):
    """The solver does not mind how coefficients are arranged, which saves two transpositions."""

    transform: Separable

    def analyze(self, pixels: Array) -> Array:
        return self.transform._analyze_transposed(pixels)[None]

    def synthesize(self, parts: Array) -> Array:
        return self.transform._synthesize_transposed(parts[0])


def _floating(array: Array) -> Array:
    return array if array.dtype.kind in "fc" else array.astype(np.float32)


def library_of(array: Array) -> Any:
    """NumPy arrays are transformed by NumPy, and so keep their precision."""
    return np if isinstance(array, np.ndarray) else jnp
