"""Linear interpolation on a Delaunay triangulation, and the nearest sample outside its hull."""

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels


def linear_interpolation(image: Pixels, observed: Mask) -> Pixels:
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    points, wanted, result = np.argwhere(observed), np.argwhere(~observed), image.copy()
    try:
        values = griddata(points, image[observed], wanted)
    except QhullError:  # Fewer than three samples, or all on a line.
        values = np.full(len(wanted), np.nan)
    outside = np.isnan(values)
    values[outside] = griddata(points, image[observed], wanted[outside], "nearest")
    result[~observed] = values
    return result
