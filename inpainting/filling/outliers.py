"""Which of a canvas's samples are outliers, and how it is rid of them."""

import dataclasses

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.overview import Overview, overview_of, summarise
from inpainting.images.pixels import Pixels
from inpainting.images.plain import interpolated
from inpainting.images.spikes import spikes
from inpainting.models.interface import Canvas

# A voxel is on a peak in its pixel's spectrum if the next channel has this share of its height.
_PEAK = 0.25

# Under this share of the image's range, single precision would begin to lose a canvas's detail.
_DWARFED = 1e-4


def outliers(values: Pixels, observed: Mask, is_cube: bool = False) -> Mask:
    """`values` are (planes, rows, columns), of any real type and size."""
    pairs = zip(values, observed, strict=True)
    found = np.stack([spikes(_near_one(plane, seen), seen) for plane, seen in pairs])
    for plane in np.flatnonzero(found.any((1, 2)) & is_cube).tolist():
        at = np.nonzero(found[plane])
        own = _heights(values[plane], observed[plane], at)
        for other in {max(plane - 1, 0), min(plane + 1, len(values) - 1)} - {plane}:
            found[plane][at] &= _heights(values[other], observed[other], at) * own < _PEAK * own**2
    return found


def canvas_without(values: Pixels, samples: Mask, observed: Mask, overview: Overview) -> Canvas:
    """Of the `samples` alone, and normalised. An outlier has no say in a plane's range or guide.

    So it goes too where the overview's range is a far greater one, which lies in another canvas.
    """
    own = overview_of(summarise(values, samples), may_be_blank=True)
    is_dwarfed = (own.extent > 0) & (own.extent < _DWARFED * overview.extent)
    if (is_own := (samples != observed).any((1, 2), keepdims=True) | is_dwarfed).any():
        names = "low", "high", "mean", "guide"
        mixed = {n: np.where(is_own, getattr(own, n), getattr(overview, n)) for n in names}
        overview = dataclasses.replace(overview, **mixed)
    return Canvas(overview.normalised(np.where(samples, values, overview.mean)), samples, overview)


def mended(canvas: Canvas, observed: Mask) -> Canvas:
    """With outliers interpolated over, as leaving them out would give each channel its own mask."""
    planes = np.flatnonzero((canvas.observed != observed).any((1, 2)))
    values = canvas.values.copy() if len(planes) else canvas.values
    values[planes] = interpolated(values[planes], canvas.observed[planes]) * observed[planes]
    return Canvas(values, observed, canvas.overview)


def _near_one(plane: Pixels, observed: Mask) -> Pixels:
    values = np.where(observed, plane, 0).astype(np.float64)
    return np.asarray(values / (abs(values).max() or 1))


def _heights(plane: Pixels, observed: Mask, at: tuple[Pixels, ...]) -> Pixels:
    """In typical deviations from the plane's median, and 0 in a gap."""
    plane = _near_one(plane, observed)
    known = plane[observed] if observed.any() else np.zeros(1)
    middle = np.median(known)
    steps = abs(known - middle)
    typical = np.median(steps[steps > 0]) if steps.any() else 1
    return np.asarray((plane[at] - middle) / typical * observed[at], float)
