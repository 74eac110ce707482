"""How crowded each pixel is by samples, and the greedy choice of the least crowded ones."""

import functools

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# A sample crowds a pixel by this inverse power of their distance. Unlike the distance to the
# nearest sample alone, the sum is least in the middle of the widest void.
POWER = 5.0

# The edge crowds a pixel like a sample that is this many times as far away, and this much more.
_EDGE = (4.0, 2.0)

# A sample is felt over this many of the widest void's radii.
_REACH = 3.0

_BLOCK = 16

# Less crowding than this is lost in the rounding of a Fourier transform.
_FAINT = 1e-13


def crowding(taken: Mask, free: Mask) -> Pixels:
    """By the pixels `taken`, and infinite at those that are not `free` to be chosen."""
    rows, columns = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in taken.shape)
    edges = [
        (_EDGE[0] * inside + _EDGE[1]) ** -POWER * (len(inside) > 1) for inside in (rows, columns)
    ]
    result = np.add.outer(*edges)
    if taken.any():
        result += _spread(taken[None])[0]
    return np.asarray(np.where(free, np.maximum(result, 0), np.inf))


def interpolated(planes: Pixels, taken: Mask) -> Pixels:
    """The mean of (planes, rows, columns) at the pixels `taken`, by how these crowd each pixel."""
    sums = _spread(np.concatenate([taken[None], planes * taken]))
    overall = planes[:, taken].mean(1)[:, None, None]
    return np.asarray((sums[1:] + _FAINT * overall) / (abs(sums[0]) + _FAINT), np.float32)


def _spread(planes: Pixels) -> Pixels:
    """Sums around each pixel, weighted as samples crowd. The first plane marks the samples."""
    from scipy import fft  # Slow to import.

    height, width = planes.shape[1:]
    reach = int(_REACH * np.sqrt(height * width / max(np.count_nonzero(planes[0]), 1))) + 1
    reach = max(64, 2 ** reach.bit_length())
    padded = tuple(fft.next_fast_len(n + min(n, reach), real=True) for n in (height, width))
    spectra = fft.rfft2(planes.astype(float), padded) * _spectrum(padded, reach)
    sums = fft.irfft(fft.ifft(spectra, axis=1, overwrite_x=True)[:, :height], padded[1])
    return np.asarray(sums[..., :width])


def radii(crowded: Pixels) -> Pixels:
    """About the distance to the samples."""
    return np.asarray(np.maximum(crowded, _FAINT).astype(np.float32) ** (-1 / POWER))


def least_crowded(crowded: Pixels, tolerance: Pixels, count: int, enough: float = np.inf) -> Pixels:
    """Up to `count` pixels, each with the least crowding for its `tolerance`, while that is under
    `enough`. `crowded` takes in each as it is chosen.
    """
    height, width = crowded.shape
    down, across = -(-height // _BLOCK), -(-width // _BLOCK)
    costs = np.full((down * _BLOCK, across * _BLOCK), np.inf)
    np.divide(crowded, tolerance, out=costs[:height, :width])
    blocks = costs.reshape(down, _BLOCK, across, _BLOCK)
    # Costs only rise, so a block's least is brought up to date when it is the least of all.
    least, chosen = blocks.min(1).min(2), list[tuple[int, int]]()
    while len(chosen) < count:
        top, left = divmod(int(least.argmin()), across)
        if not least[top, left] < enough:
            break
        block = blocks[top, :, left]
        row, column = divmod(int(block.argmin()), _BLOCK)
        if (cost := block[row, column]) > least[top, left]:
            least[top, left] = cost
            continue
        row, column = top * _BLOCK + row, left * _BLOCK + column
        window = crowd(crowded, row, column)
        np.divide(crowded[window], tolerance[window], out=costs[window])
        chosen.append((row, column))
    return np.array(chosen, np.intp).reshape(-1, 2)


def crowd(crowded: Pixels, row: int, column: int) -> tuple[slice, slice]:
    """Adds a sample in place, and returns the window that changed."""
    height, width = crowded.shape
    radius = max(float(crowded[row, column]), _FAINT) ** (-1 / POWER)
    reach = 2 ** int(min(_REACH * radius + 8, max(height, width))).bit_length()
    top, left = max(row - reach, 0), max(column - reach, 0)
    window = np.s_[top : min(row + reach + 1, height), left : min(column + reach + 1, width)]
    part = crowded[window]
    part += _patch(reach)[top - row + reach :, left - column + reach :][
        : len(part), : part.shape[1]
    ]
    crowded[row, column] = np.inf
    return window


@functools.lru_cache(4)
def _patch(reach: int) -> Pixels:
    squares = np.arange(-reach, reach + 1, dtype=np.float32) ** 2
    return np.asarray(np.maximum(np.add.outer(squares, squares), 1) ** (-POWER / 2))


@functools.lru_cache(2)
def _spectrum(shape: tuple[int, ...], reach: int) -> Pixels:
    squared = np.add.outer(*(np.fft.fftfreq(side, 1 / side) ** 2 for side in shape))
    return np.asarray(
        np.fft.rfft2(np.maximum(squared, 1) ** (-POWER / 2) * (squared < reach**2)).real
    )
