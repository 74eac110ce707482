"""Holds a fill of sparse counts to their total, which is what they mostly tell.

Trained layers read a lone count as too little, and cutting a linear fill off at zero adds to it.
"""

import numpy as np

from inpainting.images import pyramid
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.stabilising import NEUTRAL, stabiliser_for

# Counts are sparse if this share of the samples is at their least value, and if the fill keeps
# under this share of their variance.
_EMPTY, _EXPLAINED, _LEAST_SAMPLES = 0.25, 0.6, 20

# The gaps' total is taken from the samples' mean over about 2**this pixels around each.
_OCTAVES = 4


def keep_totals(estimate: Pixels, values: Pixels, observed: Mask, samples: Mask) -> Mask:
    """Scales what is above the least sample, in place, and says on which planes it did."""
    scaled = np.zeros(len(estimate), bool)
    for index, (plane, own, seen, used) in enumerate(
        zip(estimate, values, observed, samples, strict=True)
    ):
        if not _are_sparse(known := own[used], plane[~seen] if not seen.all() else plane):
            continue
        low, scaled[index] = known.min(), True
        sums, counts = pyramid.blur(np.stack([(own - low) * used, used], dtype="f"), _OCTAVES)
        around = (sums + 1e-4 * (known.mean() - low)) / (counts + 1e-4)
        for part, total in ((used, np.sum(known - low)), (~seen, around[~seen].sum())):
            above = np.maximum(plane[part] - low, 0) + 1e-9
            plane[part] = low + above * (total / (above.sum() or 1))
    return scaled


def _are_sparse(known: Pixels, filled: Pixels) -> bool:
    return bool(
        len(known) >= _LEAST_SAMPLES
        and np.mean(known == known.min()) > _EMPTY
        and filled.var() < _EXPLAINED * known.var()
        and stabiliser_for(known) == NEUTRAL
    )
