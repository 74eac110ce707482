"""Which of a canvas's samples are outliers, and how it is rid of them."""

import dataclasses

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.plain import interpolated
from inpainting.images.spikes import spikes
from inpainting.models.interface import Canvas

# A voxel is on a peak in its pixel's spectrum if the next channel has this share of its height.
_PEAK = 0.25


def outliers(values: Pixels, observed: Mask, is_cube: bool = False) -> Mask:
    found = np.stack([spikes(*pair) for pair in zip(values, observed, strict=True)])
    for plane in np.flatnonzero(found.any((1, 2)) & is_cube):
        at = np.nonzero(found[plane])
        own = _heights(values[plane], observed[plane], at)
        for other in {max(plane - 1, 0), min(plane + 1, len(values) - 1)} - {plane}:
            found[plane][at] &= _heights(values[other], observed[other], at) * own < _PEAK * own**2
    return found


def rid_of_outliers(canvas: Canvas, samples: Mask, is_cube: bool = False) -> Canvas:
    """A cube's are interpolated over, as leaving them out would give each channel its own mask."""
    if not len(planes := np.flatnonzero((canvas.observed != samples).any((1, 2)))):
        return canvas
    values, guide = canvas.values * samples, canvas.overview.guide.copy()
    for plane in planes:  # The overview was made with the outliers in.
        known = values[plane][samples[plane]]
        guide[plane] = guide[plane].clip(known.min(), known.max())
    if is_cube:
        values[planes] = interpolated(values[planes], samples[planes]) * canvas.observed[planes]
    overview = dataclasses.replace(canvas.overview, guide=guide)
    return Canvas(values, canvas.observed if is_cube else samples, overview)


def _heights(plane: Pixels, observed: Mask, at: tuple[Pixels, ...]) -> Pixels:
    """In typical deviations from the plane's median, and 0 in a gap."""
    known = plane[observed] if observed.any() else np.zeros(1)
    middle = np.median(known)
    steps = abs(known - middle)
    typical = np.median(steps[steps > 0]) if steps.any() else 1
    return np.asarray((plane[at] - middle) / typical * observed[at], float)
