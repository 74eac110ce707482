"""What can be read off one channel's samples before any solving: how noisy they are."""

import numpy as np

from inpainting.images import pyramid
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

_BLOCK_SAMPLES = 24

N_STATISTICS = 10
ADJACENT = slice(3, 5)  # The two of them that tell rows from columns.


def roughness(data: Pixels, observed: Mask) -> tuple[float, Pixels]:
    """The variance that even the smoothest parts have, and `N_STATISTICS` numbers about it.

    The former bounds the noise from above. The latter help to tell noise from fine detail.
    """
    mask, count = observed.astype(np.float32), max(int(observed.sum()), 1)
    rate = count / observed.size
    reach = int(np.clip(np.rint(1 / np.sqrt(rate)), 1, 16))
    others, sums = _box_sums(mask, reach) - 1, _box_sums(data, reach) - data
    mask *= others > 0.5
    # Each sample against the mean of its neighbours, weighted to give white noise's variance.
    squares = mask * (data * others - sums) ** 2 / np.maximum(others * (others + 1), 1)
    typical = squares.sum() / mask.sum() if mask.any() else 1.0
    for _ in range(max(int(np.rint(np.log2(_BLOCK_SAMPLES / rate) / 2)), 2)):
        squares, mask = pyramid.halve(squares), pyramid.halve(mask)
    full = mask >= _BLOCK_SAMPLES / 4
    levels = squares[full] / mask[full] if full.any() else [typical]
    low, floor, median = np.quantile(levels, [0.05, 0.25, 0.6]) + 1e-5
    adjacent = [_adjacent(*pair, typical) for pair in ((data, observed), (data.T, observed.T))]
    ratios = np.log((np.array([low, median, typical, *adjacent]) + 1e-5) / floor)
    cubes = data * data * data
    shape = [np.arcsinh(cubes.sum() / count), np.log(1 + np.sum(cubes * data) / count) - 1]
    overall = [np.log(floor) / 3 + 1, np.log(rate) / 2 + 1, np.log(count) / 2 - 4]
    return float(floor), np.array([*ratios, *shape, *overall], np.float32)


def _adjacent(data: Pixels, observed: Mask, typical: float) -> float:
    """Half the mean squared step between samples in adjacent rows, or `typical` if few are."""
    steps = (data[1:] - data[:-1])[observed[1:] & observed[:-1]]
    return float((np.sum(steps * steps) / 2 + 8 * typical) / (len(steps) + 8))


def _box_sums(array: Pixels, reach: int) -> Pixels:
    padded, (height, width) = np.pad(array, reach), array.shape
    rows = sum(padded[shift : shift + height] for shift in range(2 * reach + 1))
    return np.asarray(sum(np.asarray(rows)[:, s : s + width] for s in range(2 * reach + 1)))
