"""Smooth interpolation and blurs over the last two axes, in NumPy so that no size compiles."""

import numpy as np

from inpainting.images.pixels import Pixels

# How much the neighbours' average counts beside one observed pixel.
_SMOOTHNESS = 0.5


def smooth(array: Pixels) -> Pixels:
    """The 3x3 binomial filter."""
    # On small arrays, np.pad would take longer than all the rest.
    padded = np.concatenate([array[..., :1, :], array, array[..., -1:, :]], -2)
    padded = padded[..., 1:, :] + padded[..., :-1, :]
    padded = padded[..., 1:, :] + padded[..., :-1, :]
    padded = np.concatenate([padded[..., :1], padded, padded[..., -1:]], -1)
    padded = padded[..., 1:] + padded[..., :-1]
    result: Pixels = (padded[..., 1:] + padded[..., :-1]) / 16
    return result


def halve(array: Pixels) -> Pixels:
    """Sums over 2x2 blocks."""
    odd = [(0, 0)] * (array.ndim - 2) + [(0, side % 2) for side in array.shape[-2:]]
    padded = np.pad(array, odd) if np.any(odd) else array
    rows = padded[..., ::2, :] + padded[..., 1::2, :]
    result: Pixels = rows[..., ::2] + rows[..., 1::2]
    return result


def block_sums(array: Pixels, octaves: int) -> Pixels:
    """Sums over blocks of 2**octaves pixels a side."""
    for _ in range(octaves):
        array = halve(array)
    return array


def double(array: Pixels, shape: tuple[int, ...]) -> Pixels:
    """Bilinear enlargement to `shape`, the inverse in size of `halve`."""
    return smooth(array.repeat(2, -1).repeat(2, -2))[..., : shape[-2], : shape[-1]]


def blur(array: Pixels, octaves: int) -> Pixels:
    """A blur about 2**octaves pixels wide."""
    if octaves == 0:
        return smooth(array)
    return double(blur(halve(array) / 4, octaves - 1), array.shape)


def interpolate(sums: Pixels, counts: Pixels, sweeps: int, coarse: Pixels | None = None) -> Pixels:
    """A membrane through scattered data, solved from coarse to fine.

    Each cell has the sum and the count of its observed values. `coarse` is the solution at one
    of the coarser levels, if it is known already.
    """
    if coarse is not None and coarse.shape == sums.shape:
        return coarse
    if sums.shape[-2:] == (1, 1):
        mean: Pixels = sums / np.maximum(counts, 1)
        return mean
    estimate = double(interpolate(halve(sums), halve(counts), sweeps, coarse), sums.shape)
    for _ in range(sweeps):
        estimate = (sums + _SMOOTHNESS * smooth(estimate)) / (counts + _SMOOTHNESS)
    return estimate
