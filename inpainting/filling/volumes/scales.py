"""Puts the pages of a stack in the same units. Each comes normalised by its own range."""

import numpy as np

from inpainting.images.overview import Overview
from inpainting.images.pixels import Pixels


def to_one_scale(overview: Overview, channels: int = 1) -> tuple[Pixels, Pixels]:
    """The gain and the shift of each plane, as (pages, channels, 1, 1)."""
    extent, mean = (array.reshape(-1, channels, 1, 1) for array in (overview.extent, overview.mean))
    unit = np.where(extent.max(0) > 0, extent.max(0), 1)
    reference = np.take_along_axis(mean, extent.argmax(0)[None], 0)
    return np.maximum(extent / unit, 1e-6).astype("f"), ((mean - reference) / unit).astype("f")
