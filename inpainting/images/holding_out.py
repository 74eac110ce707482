"""Sets samples aside so that they are as hard to predict as the real gaps are.

One sample of a line-hop path always has two neighbours, and says little about the pixels between
the paths. So samples go in square blocks, just large enough to be as far from the rest as gaps are.
"""

import functools

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

FOLDS = 8

_BLOCKS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)

# Distances are compared at this quantile, on a window of at most this side.
_QUANTILE, _ENOUGH, _WINDOW = 0.75, 0.9, 256

# Keeps samples from reaching round to the opposite edge.
_MARGIN = 64

# A sample counts by this inverse power of its distance. On line-hop scans, a lower one makes the
# expected error too low, and the nearest sample alone makes it too high.
_POWER = 5.5


def distances(observed: Mask) -> Pixels:
    """From each pixel to the samples: a little less than to the nearest, the more there are near.

    A pixel beside a line of samples is better known than one as far from the line's end.
    """
    from scipy import fft  # Slow to import.

    height, width = observed.shape
    padded = tuple(fft.next_fast_len(side + _MARGIN, real=True) for side in observed.shape)
    nearness = fft.irfft2(fft.rfft2(observed.astype(float), padded) * _falloff(padded), padded)
    least = max(float(max(height, width)) ** -_POWER, 1e-13)  # Above the transform's rounding.
    return np.asarray(np.maximum(nearness[:height, :width], least) ** (-1 / _POWER), np.float32)


@functools.lru_cache(4)
def _falloff(shape: tuple[int, ...]) -> Pixels:
    """The spectrum of that inverse power of distance."""
    down, across = (np.fft.fftfreq(side, 1 / side) ** 2 for side in shape)
    return np.asarray(np.fft.rfft2(np.maximum(down[:, None] + across, 1) ** (-_POWER / 2)).real)


def folds(observed: Mask, rng: np.random.Generator, far: Pixels | None = None) -> Pixels:
    """Each pixel's fold, from 0 to `FOLDS` - 1. `far` is `distances(observed)`, if it is known."""
    gaps = (distances(observed) if far is None else far)[~observed]
    wanted = _ENOUGH * np.quantile(gaps, _QUANTILE) if len(gaps) else 0
    window = tuple(
        slice(max(side - _WINDOW, 0) // 2, (side + _WINDOW) // 2) for side in observed.shape
    )
    sample = observed[window] if observed[window].mean() > observed.mean() / 4 else observed
    for block in _BLOCKS:
        held = sample & (_dealt(sample.shape, block, rng) == 0)
        if 8 * block > max(observed.shape):
            break
        if held.any() and np.quantile(distances(sample & ~held)[held], _QUANTILE) >= wanted:
            break
    return _dealt(observed.shape, block, rng)


def held_out(observed: Mask, rng: np.random.Generator) -> Mask:
    """About one sample in `FOLDS`."""
    return np.asarray(observed & (folds(observed, rng) == 0))


def _dealt(shape: tuple[int, ...], block: int, rng: np.random.Generator) -> Pixels:
    rows, columns = ((np.arange(side) + rng.integers(block)) // block for side in shape)
    hands = rng.integers(FOLDS, size=(rows[-1] + 1, columns[-1] + 1), dtype=np.uint8)
    return np.asarray(hands[rows][:, columns])
