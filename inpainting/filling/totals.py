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

# The gaps' total is taken from the samples' mean over about 2**this pixels around each, if
# this share of such blocks has gaps.
_OCTAVES, _EVERYWHERE = 4, 0.75


def keep_totals(estimate: Pixels, values: Pixels, observed: Mask, samples: Mask) -> Mask:
    """Scales what is above the least sample, in place, and says on which planes it did."""
    scaled = np.zeros(len(estimate), bool)
    for index, (plane, own, seen, used) in enumerate(
        zip(estimate, values, observed, samples, strict=True)
    ):
        if not _are_sparse(known := own[used]):
            continue
        are_typical = _are_everywhere(~seen)
        if not (plane[~seen] if are_typical else plane).var() < _EXPLAINED * known.var():
            continue
        low, scaled[index] = known.min(), True
        above = np.maximum(plane - low, 0) + 1e-9
        gain = gain_in_gaps = np.sum(known - low) / above[used].sum()
        if are_typical:
            sums, counts = pyramid.blur(np.stack([(own - low) * used, used], dtype="f"), _OCTAVES)
            around = (sums + 1e-4 * (known.mean() - low)) / (counts + 1e-4)
            gain_in_gaps = around[~seen].sum() / above[~seen].sum()
        for part, factor in ((used, gain), (~seen, gain_in_gaps)):
            plane[part] = low + above[part] * factor
    return scaled


def _are_everywhere(gaps: Mask) -> bool:
    """A hole or a dead pixel may be much darker or brighter than what lies around it."""
    counts = pyramid.block_sums(gaps.astype(np.float32), _OCTAVES)
    return bool(np.mean(counts > 0) > _EVERYWHERE)


def _are_sparse(known: Pixels) -> bool:
    return bool(
        len(known) >= _LEAST_SAMPLES
        and np.mean(known == known.min()) > _EMPTY
        and stabiliser_for(known) == NEUTRAL
    )
