"""Fills many channels in a subspace, in the way that suits their masks."""

from collections.abc import Callable

import numpy as np

from inpainting.filling.volumes.spectra import fill_by_factors
from inpainting.filling.volumes.subspace import fill_in_subspace
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# With fewer samples a pixel, or a channel, the model does better on a few channels at a time.
_LEAST_A_PIXEL, _LEAST_A_CHANNEL = 1.5, 12

# The mask is all channels' if pixels that have most of them hold this share of the samples.
_MOSTLY = 0.8


def fill_cube(
    values: Pixels, observed: Mask, fill: Callable[[Pixels, Mask], Pixels]
) -> Pixels | None:
    """Every voxel of (pages, channels, rows, columns), or None if a subspace would not serve.

    `fill` estimates a few unrelated planes that share a mask.
    """
    counts = observed.sum((0, 2, 3), keepdims=True)
    if np.median(counts) < _LEAST_A_CHANNEL:
        return None
    sizes = np.maximum(counts, 1).astype(np.float32)
    mean = values.sum((0, 2, 3), keepdims=True) / sizes
    values = (values - mean) * observed
    spread = np.sqrt(np.einsum("pcyx,pcyx->c", values, values).reshape(sizes.shape) / sizes)
    values /= np.where(spread > 1e-7, spread, np.float32(np.inf))
    each = observed.sum(1, keepdims=True)
    rich = 2 * each > np.count_nonzero(counts)

    def in_subspace(spectra: Pixels) -> Pixels | None:
        return fill_in_subspace(spectra, rich, lambda planes: fill(planes, rich))

    if ((each == 0) | (each == np.count_nonzero(counts))).all():
        estimate = in_subspace(values)
    elif each.sum() < _LEAST_A_PIXEL * np.count_nonzero(each) and each.mean() < _LEAST_A_PIXEL:
        return None
    else:
        estimate = fill_by_factors(values, observed)
        if estimate is not None and each[rich].sum() > _MOSTLY * each.sum() and not each.all():
            between = in_subspace(np.where(observed, values, estimate) * rich)
            estimate = None if between is None else np.where(each > 0, estimate, between)
    if estimate is not None:
        estimate *= spread
        estimate += mean
    return estimate
