"""Periodised, separable, full-depth orthogonal wavelet transforms."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from inpainting.images.arrays import Array
from inpainting.transforms.interface import shape_of
from inpainting.transforms.separable import Separable, library_of

# Vanishing moments, and for each root of Daubechies' polynomial (in order of real part) whether
# the filter takes the zero outside the unit circle.
WAVELETS = {"haar": (1, ()), "db4": (4, (0, 0)), "sym8": (8, (0, 1, 0, 1))}

# Up to this length one dense matrix is the faster; above it, a level is a banded product.
_DENSE_LENGTH = 128
_BLOCK = 32


@dataclass(frozen=True)
class Wavelet(Separable):
    """Along each axis the coefficients run from coarse to fine, as `pywt.wavedec` lists them."""

    name: str
    shape: tuple[int, int]
    is_resizable = True

    def resized(self, size: int | tuple[int, int]) -> "Wavelet":
        return Wavelet(self.name, shape_of(size))

    def _forward(self, array: Array, axis: int) -> Array:
        xp, (length, width) = library_of(array), array.shape
        if length <= _DENSE_LENGTH:
            return _full_depth(self.name, length).astype(array.dtype) @ array
        bands = _banded(_interleaved_level(self.name), array).reshape(-1, 2, width)
        return xp.concatenate([self._forward(bands[:, 0], axis), bands[:, 1]])

    def _inverse(self, array: Array, axis: int) -> Array:
        xp, length = library_of(array), len(array)
        if length <= _DENSE_LENGTH:
            return _full_depth(self.name, length).T.astype(array.dtype) @ array
        bands = xp.stack([self._inverse(array[: length // 2], axis), array[length // 2 :]], 1)
        return _banded(_interleaved_level(self.name).T, bands.reshape(array.shape))


@functools.cache
def _low_pass(name: str) -> Array:
    """The scaling filter, by Daubechies' spectral factorisation."""
    moments, outside = WAVELETS[name]
    roots = np.roots([math.comb(moments - 1 + k, k) for k in reversed(range(moments))])
    zeros = [-1.0] * moments
    for root, choice in zip(sorted(roots[roots.imag >= 0], key=np.real), outside, strict=True):
        zero = sorted(np.roots([1, 4 * root - 2, 1]), key=abs)[choice]
        zeros += [zero, zero.conjugate()] if root.imag > 0 else [zero]
    taps = np.poly(zeros).real
    return taps * np.sqrt(2) / taps.sum()


def _level(name: str, length: int) -> Array:
    """One level as (outputs, 2, length): the approximation and the detail at each position."""
    low = _low_pass(name)
    filters = np.stack([low, low[::-1] * (-1) ** np.arange(len(low))], 1)
    level, outputs = np.zeros((length // 2, 2, length)), np.arange(length // 2)
    for tap, weights in enumerate(filters):
        level[outputs, :, (2 * outputs + tap + 1 - len(low) // 2) % length] += weights
    return level


def _interleaved_level(name: str) -> Array:
    return _level(name, 3 * _BLOCK).reshape(3 * _BLOCK, -1)


@functools.cache
def _full_depth(name: str, length: int) -> Array:
    if length == 1:
        return np.ones((1, 1))
    level = _level(name, length)
    return np.concatenate([_full_depth(name, length // 2) @ level[:, 0], level[:, 1]])


def _banded(three_blocks: Array, array: Array) -> Array:
    """Multiply by a block-circulant band matrix, given at a length of three blocks."""
    xp, reach = library_of(array), _BLOCK // 4
    band = three_blocks[_BLOCK:-_BLOCK, _BLOCK - reach : reach - _BLOCK].astype(array.dtype)
    blocks = array.reshape(-1, _BLOCK, array.shape[1])
    before, after = xp.roll(blocks[:, -reach:], 1, 0), xp.roll(blocks[:, :reach], -1, 0)
    stacked = xp.broadcast_to(band, (len(blocks), *band.shape))
    return (stacked @ xp.concatenate([before, blocks, after], 1)).reshape(array.shape)
