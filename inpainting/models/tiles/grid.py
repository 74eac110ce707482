"""Half-overlapping tiles of a torus, kept on an array's last axes so that products act on all."""

import jax
import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array


def on_columns(matrix: Array, spectra: Array) -> Array:
    """Multiply each row frequency's (part, column) axes. A stack of matrices saves two copies."""
    stacked = jnp.broadcast_to(matrix, (len(spectra) // 2, *matrix.shape))
    return (stacked @ spectra.reshape(*stacked.shape[:2], -1)).reshape(spectra.shape)


def mix(matrix: Array, image: Array) -> Array:
    if len(image) == 1:
        return image
    return (matrix @ image.reshape(len(image), -1)).reshape(image.shape)


def split(image: Array, side: int) -> Array:
    """(channels, height, width) to half-overlapping tiles (side, side, channels, down, across)."""
    channels, height, width = image.shape
    half = side // 2
    blocks = image.reshape(channels, height // half, half, width // half, half)
    blocks = blocks.transpose(2, 4, 0, 1, 3)
    blocks = jnp.concatenate([blocks, jnp.roll(blocks, -1, 4)], 1)
    return jnp.concatenate([blocks, jnp.roll(blocks, -1, 3)], 0)


def overlap_add(tiles: Array) -> Array:
    """The adjoint of `split`."""
    half, (channels, down) = len(tiles) // 2, tiles.shape[2:4]
    tiles = tiles[:half] + jnp.roll(tiles[half:], 1, 3)
    tiles = tiles[:, :half] + jnp.roll(tiles[:, half:], 1, 4)
    return tiles.transpose(2, 3, 0, 4, 1).reshape(channels, down * half, -1)


def tile_means(image: Array, side: int) -> Array:
    half = side // 2
    sums = image.reshape(*image.shape[:-2], -1, half, image.shape[-1]).sum(-2)
    sums = sums.reshape(*sums.shape[:-1], -1, half).sum(-1)
    sums = sums + jnp.roll(sums, -1, -1)
    return (sums + jnp.roll(sums, -1, -2)) / side**2


def cell_blur(values: Array) -> Array:
    """The 3x3 binomial filter over the last two axes."""
    for axis in (-1, -2):
        values = (jnp.roll(values, 1, axis) + 2 * values + jnp.roll(values, -1, axis)) / 4
    return values


def enlarged(values: Array, stride: int) -> Array:
    """One value a tile to one a pixel, by linear interpolation between the tiles' centres."""
    late = (np.arange(stride, dtype=np.float32) + 0.5) / stride
    wide = jnp.roll(values, 1, -1)[..., None] * (1 - late) + values[..., None] * late
    # Fused into its reader, this would be computed for every pixel, and without vectors.
    wide = jax.lax.optimization_barrier(wide.reshape(*values.shape[:-1], 1, -1))
    full = jnp.roll(wide, 1, -3) * (1 - late[:, None]) + wide * late[:, None]
    return full.reshape(*values.shape[:-2], -1, wide.shape[-1])
