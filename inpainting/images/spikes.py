"""Finds hot pixels and other lone outliers among an image's samples."""

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# A spike is this many times further from the median than 99% of the samples are.
_TALL = 4.0
# A neighbour bears a tall sample out if it has this share of its height.
_SUPPORT = 0.1
_LEAST_SAMPLES = 20


def spikes(values: Pixels, observed: Mask) -> Mask:
    """Samples far beyond the others that no neighbours bear out, such as hot pixels."""
    found, known = np.zeros(values.shape, bool), values[observed]
    if len(known) < _LEAST_SAMPLES:
        return found
    median = np.median(known)
    sizes = abs(known - median)
    usual = np.quantile(sizes, 0.99, method="lower")
    if usual == 0 and np.count_nonzero(sizes) > 2:  # Sparse counts are no spikes.
        usual = np.median(sizes[sizes > 0])
    if not (sizes > _TALL * usual).any():
        return found
    deviation = np.where(observed, values - median, 0)
    tall = np.nonzero(abs(deviation) > _TALL * usual)
    reach = int(min(0.5 + 1.2 / np.sqrt(observed.mean()), 8))
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(deviation, reach), (2 * reach + 1,) * 2
    )
    shares = (windows[tall] / deviation[tall][:, None, None]).reshape(len(tall[0]), -1)
    shares = np.sort(np.delete(shares, shares.shape[1] // 2, 1), 1)
    heights, paired = abs(deviation[tall]), shares[:, -1] > _SUPPORT
    is_alone = shares[:, -2] <= _SUPPORT
    # Among stars, many are caught by one sample only, and those are like the ones caught by two.
    if paired.sum() >= max(4, 0.3 * len(paired)):
        is_alone &= heights > 10 * (heights * np.minimum(shares[:, -1], 1)).max()
    found[tall] = is_alone
    return found
