"""Between the pixels of a torus and one value for each of its half-overlapping tiles."""

import numpy as np

from inpainting.images.arrays import Array, xp


def mix(matrix: Array, image: Array) -> Array:
    if len(image) == 1:
        return image
    return (matrix @ image.reshape(len(image), -1)).reshape(image.shape)


def tile_means(image: Array, side: int) -> Array:
    half = side // 2
    sums = image.reshape(*image.shape[:-2], -1, half, image.shape[-1]).sum(-2)
    sums = sums.reshape(*sums.shape[:-1], -1, half).sum(-1)
    sums = sums + xp.roll(sums, -1, -1)
    return (sums + xp.roll(sums, -1, -2)) / side**2


def cell_blur(values: Array) -> Array:
    """The 3x3 binomial filter over the last two axes."""
    for axis in (-1, -2):
        values = (xp.roll(values, 1, axis) + 2 * values + xp.roll(values, -1, axis)) / 4
    return values


def enlarged(values: Array, stride: int) -> Array:
    """One value a tile to one a pixel, by linear interpolation between the tiles' centres."""
    late = (np.arange(stride, dtype=np.float32) + 0.5) / stride
    wide = xp.roll(values, 1, -1)[..., None] * (1 - late) + values[..., None] * late
    # Fused into its reader, this would be computed for every pixel, and without vectors.
    wide = xp.materialize(wide.reshape(*values.shape[:-1], 1, -1))
    full = xp.roll(wide, 1, -3) * (1 - late[:, None]) + wide * late[:, None]
    return full.reshape(*values.shape[:-2], -1, wide.shape[-1])
