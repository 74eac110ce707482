"""What the solver is given for one canvas: data, a smooth start, and the density of samples."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from inpainting.images import pyramid
from inpainting.images.arrays import Array
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

TILE_SIDES = (8, 16, 32)
DENSITY_OCTAVES = 4
_BASE_OCTAVES = 3

Image: TypeAlias = Float[Array, "channels rows columns"]


class Problem(NamedTuple):
    """`start` and `data` are less a smooth `base`, and `observed` is 1 or 0.

    Taking the base out makes the solver blind to a shift of values, also a local one.
    """

    start: Image
    data: Image
    observed: Image
    densities: Float[Array, "octaves channels rows columns"]  # The mask under ever wider blurs.
    coverage: Mapping[int, Float[Array, "6 channels down across"]]  # By tile side: see _coverage.
    base: Image
    mixing: Float[Array, "channels channels"]  # Orthogonal, and decorrelates the channels.
    related: Float[Array, "channels channels"]  # 1 where two channels show the same scene.


def pose(values: Pixels, observed: Mask, guide: Pixels, mixing: Pixels, related: Pixels) -> Problem:
    """`values` are normalised, and `guide` is the part of the overview that lies under them."""
    mask = observed.astype(np.float32)
    data = np.where(observed, values, np.float32(0))
    start = pyramid.interpolate(data, mask, 2, guide)
    base = pyramid.blur(start, _BASE_OCTAVES)
    densities = np.stack([pyramid.blur(mask, octave) for octave in range(DENSITY_OCTAVES)])
    coverage = _coverage(mask, densities, mixing)
    return Problem(
        start - base, data - mask * base, mask, densities, coverage, base, mixing, related
    )


def _coverage(mask: Pixels, densities: Pixels, mixing: Pixels) -> dict[int, Pixels]:
    """Density, adjacency down and across, two measures of clumping, and how channels disagree."""
    pairs = [mask * np.roll(mask, 1, axis) for axis in (1, 2)]
    maps = [mask, *pairs, densities[0] ** 2, np.sqrt(densities[1]), abs(mask - mask.mean(0))]
    blocks = np.einsum("kc,fcyx->fkyx", mixing**2, np.stack([pyramid.halve(m) for m in maps]))
    coverage = {}
    for side in TILE_SIDES:
        blocks = pyramid.halve(blocks)
        sums = blocks + np.roll(blocks, -1, -1)
        means = (sums + np.roll(sums, -1, -2)) / side**2
        logarithms = np.log(means[:5] + 0.004) / 2 + 0.7
        coverage[side] = np.concatenate([logarithms, means[5:] / (means[:1] + 0.004)])
    return coverage
