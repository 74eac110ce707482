"""Real orthonormal transforms that act on one axis at a time."""

import abc
from typing import Any

import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array
from inpainting.transforms.interface import Frame, PlainFrame, Transform


class Separable(Transform):
    """Subclasses give the map along the first axis of a 2-D array, and its inverse."""

    @abc.abstractmethod
    def _forward(self, array: Array, axis: int) -> Array:
        """Transform the first axis of `array`, which stands for the image's `axis`."""

    @abc.abstractmethod
    def _inverse(self, array: Array, axis: int) -> Array: ...

    def analyze(self, image: Array) -> Array:
        self._check_shape(image, "the image")
        return self._analyze_transposed(_floating(image)).T

    def synthesize(self, coefficients: Array) -> Array:
        self._check_shape(coefficients, "the array of coefficients")
        return self._synthesize_transposed(_floating(coefficients).T)

    def coherence(self) -> float:
        matrices = (self._forward(np.eye(side), axis) for axis, side in enumerate(self.shape))
        return float(np.prod([len(matrix) * np.abs(matrix).max() ** 2 for matrix in matrices]))

    def _frame(self, dtype: object) -> Frame:
        # The solver does not mind how coefficients are arranged, which saves two transpositions.
        return PlainFrame(self._analyze_transposed, self._synthesize_transposed)

    def _analyze_transposed(self, image: Array) -> Array:
        return self._forward(self._forward(image, 0).T, 1)

    def _synthesize_transposed(self, coefficients: Array) -> Array:
        return self._inverse(self._inverse(coefficients, 1).T, 0)


def _floating(array: Array) -> Array:
    return array if array.dtype.kind in "fc" else array.astype(np.float32)


def library_of(array: Array) -> Any:
    """NumPy arrays are transformed by NumPy, and so keep their precision."""
    return np if isinstance(array, np.ndarray) else jnp
