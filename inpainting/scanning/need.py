"""Where a scan needs samples most."""

import functools

import numpy as np

from inpainting.images.pixels import Pixels
from inpainting.scanning import voids
from inpainting.scanning.preview import Sketch, surprises
from inpainting.scanning.visits import Visits

# The density of samples that serves best goes with this power of the need.
DENSITY_POWER = 0.35

# The deviations, in pixels, of the blurs before and after curvature is taken.
_BEFORE, _AFTER = 1.0, 1.5

# Every pixel needs at least these shares of the mean need and of the noise's variance, so that
# neither a blank region nor a noisy one is given up.
_LEAST, _NOISE = 0.02, 0.01

# Up to this many deviations, what the sketch leaves of a sample is noise.
_USUAL = 2.5


def need_of(sketch: Sketch, visits: Visits) -> Pixels:
    """How badly each pixel would be interpolated, with a mean of 1.

    That is the squared curvature at the samples around it: far from them, any fill is smooth.
    """
    from scipy import ndimage  # Slow to import.

    blurred = functools.partial(ndimage.gaussian_filter, truncate=3)
    weights = visits._replace(values=sketch.components.weights(visits.values))
    # What the sketch leaves of a sample counts too, as a small particle looks like a hot pixel.
    left, noise = surprises(weights, sketch.planes), np.median(sketch.noise[:, ::8, ::8], (1, 2))
    taken, usual = ~np.isnan(left[0]), _USUAL * np.sqrt(noise)[:, None, None]
    peaks = np.nan_to_num(left - left.clip(-usual, usual)) * np.float32(2 * np.pi * _BEFORE**2)
    curvature = sum(
        _squared_curvature(blurred(plane + blurred(own, _BEFORE), _BEFORE))
        for plane, own in zip(sketch.planes, peaks, strict=True)
    )
    need = voids.interpolated(blurred(curvature, _AFTER)[None], taken)[0]
    need = blurred(np.maximum(need, 0), _AFTER)
    need += _NOISE * noise.sum()
    need += _LEAST * need.mean() + 1e-12
    return np.asarray(need / need.mean())


def _squared_curvature(plane: Pixels) -> Pixels:
    def slope(array: Pixels, axis: int) -> Pixels:
        return np.gradient(array, axis=axis) if array.shape[axis] > 1 else 0 * array

    down = slope(plane, 0)
    return np.asarray(
        slope(down, 0) ** 2 + 2 * slope(down, 1) ** 2 + slope(slope(plane, 1), 1) ** 2
    )
