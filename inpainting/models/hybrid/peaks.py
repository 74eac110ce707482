"""Keeps the tiles from reshaping every atom of a lattice in the same way.

A tile sees a few samples, and leans on what atoms looked like in training. The whole canvas has
measured each sharp peak of the spectrum from all its samples, and overrules the tiles there.
"""

import numpy as np

from inpainting.images.pixels import Pixels
from inpainting.images.pyramid import smooth
from inpainting.models.hybrid.survey import ORDER, Survey

# The check starts, and is complete, at these shares of the energy in sharp peaks.
_ORDERED = (0.5, 0.7)

# A change is undone where its energy is this many times what sampling leaves in doubt.
_BEYOND_DOUBT = 2.0

# A mask with a peak this high is a regular grid, under which the fit may have taken an alias.
_REGULAR = 0.5


def keeping_peaks(estimate: Pixels, found: Survey) -> Pixels:
    """Joined channels and pages are left alone: their tiles know more than one plane's fit does."""
    shares = np.interp(found.statistics[ORDER] / 2, _ORDERED, (0, 1)) * (found.related.sum(1) == 1)
    result = estimate.copy()
    for index in np.flatnonzero(shares):
        echoes = abs(np.fft.rfft2(found.observed[index])).ravel()
        if echoes[1:].max(initial=0) > _REGULAR * echoes[0]:
            continue
        change, rate = estimate[index] - found.whole[index], found.observed[index].mean()
        spectrum = np.fft.rfft2(change, norm="ortho")
        # The fit is nearer to its own samples than to the rest.
        doubt = max(2 * found.misfit[index].item(), np.mean(change**2)) / rate
        excess = np.maximum(1 - _BEYOND_DOUBT * doubt / (smooth(abs(spectrum) ** 2) + 1e-20), 0)
        result[index] -= shares[index] * np.fft.irfft2(
            excess * spectrum, change.shape, norm="ortho"
        )
    return result
