"""What the solver is given for one canvas: data, a smooth start, and the density of samples."""

from typing import NamedTuple

import numpy as np

from inpainting.masks import Mask
from inpainting.pixels import Pixels
from inpainting.tiles import pyramid
from inpainting.transforms import Array

DENSITY_OCTAVES = 4
_BASE_OCTAVES = 3


class Problem(NamedTuple):
    """Arrays of shape (channels, height, width), the images among them less a smooth `base`.

    Taking the base out makes the solver blind to a shift of values, also a local one.
    """

    start: Array
    data: Array
    observed: Array
    densities: Array  # The mask under ever wider blurs, along a first axis.
    base: Array
    mixing: Array  # An orthogonal matrix that decorrelates the channels.
    joint: Array  # 1 if the channels show one scene, 0 for a stack of unrelated images.

    def transposed(self) -> "Problem":
        *images, mixing, joint = self
        return Problem._make([*(image.mT for image in images), mixing, joint])


def pose(values: Pixels, observed: Mask, guide: Pixels, mixing: Pixels, joint: bool) -> Problem:
    """`values` are normalised, and `guide` is the part of the overview that lies under them."""
    mask = observed.astype(np.float32)
    data = np.where(observed, values, np.float32(0))
    start = pyramid.interpolate(data, mask, 2, guide)
    base = pyramid.blur(start, _BASE_OCTAVES)
    densities = np.stack([pyramid.blur(mask, octave) for octave in range(DENSITY_OCTAVES)])
    return Problem(
        start - base, data - mask * base, mask, densities, base, mixing, np.float32(joint)
    )
