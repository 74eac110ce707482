"""Holds a fill of sparse counts to their total. Trained layers read a lone count as too little."""

import numpy as np

from inpainting.images.pixels import Pixels
from inpainting.models.hybrid.samples import TYPICAL
from inpainting.models.hybrid.survey import Survey

# Counts are sparse if this share of the samples is at their least value, and if their
# neighbours leave this share of their variance unexplained.
_EMPTY, _NOISY = 0.25, 0.4


def keeping_flux(estimate: Pixels, found: Survey) -> Pixels:
    """Scales what is above the least sample to the total of the whole-canvas fit, a linear one."""
    result = estimate.copy()
    roughness = found.floor.ravel() * np.exp(found.statistics[TYPICAL])
    channels = zip(result, found.data, found.observed, found.whole, roughness, strict=True)
    for plane, data, seen, whole, rough in channels:
        samples = data[seen]
        if len(samples) < 2 or rough < _NOISY * samples.var():
            continue
        if np.mean(samples == (low := samples.min())) > _EMPTY:
            for part in (seen, ~seen):
                above = np.maximum(plane[part] - low, 0)
                wanted = max(np.sum(whole[part] - low), 0)
                plane[part] = low + above * (wanted / (above.sum() + 1e-20))
    return result
