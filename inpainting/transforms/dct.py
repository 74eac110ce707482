"""The orthonormal DCT-II."""

from dataclasses import dataclass

import numpy as np

from inpainting.images.arrays import Array
from inpainting.transforms.interface import shape_of
from inpainting.transforms.separable import Separable, library_of


@dataclass(frozen=True)
class DCT(Separable):
    """Even frequencies see only the sum of the two mirrored halves, and odd ones their difference.

    Folding on that symmetry halves the work of a dense product.
    """

    shape: tuple[int, int]
    is_resizable = True

    def resized(self, size: int | tuple[int, int]) -> "DCT":
        return DCT(shape_of(size))

    def _forward(self, array: Array, axis: int) -> Array:
        xp, half = library_of(array), len(array) // 2
        top, bottom = array[:half], array[half:][::-1]
        even, odd = _by_parity(array)
        return xp.stack([even @ (top + bottom), odd @ (top - bottom)], 1).reshape(array.shape)

    def _inverse(self, array: Array, axis: int) -> Array:
        even, odd = _by_parity(array)
        sums, differences = even.T @ array[::2], odd.T @ array[1::2]
        return library_of(array).concatenate([sums + differences, (sums - differences)[::-1]])


def dct_matrix(side: int) -> Array:
    frequencies, positions = np.indices((side, side))
    scale = np.sqrt(np.where(frequencies == 0, 1, 2) / side)
    return scale * np.cos(np.pi * frequencies * (positions + 0.5) / side)


def _by_parity(array: Array) -> tuple[Array, Array]:
    left = dct_matrix(len(array))[:, : len(array) // 2].astype(array.dtype)
    return left[::2], left[1::2]
