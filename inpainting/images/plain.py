"""A plain interpolation that has learned nothing, and the distances by which it weighs samples.

Each pixel gets the plane that best fits the samples, weighted by an inverse power of distance. That
follows any slope, is about as good as linear interpolation on triangles, and takes a few FFTs.
"""

import functools

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# On line-hop scans, a lower power makes the expected error too low, and a higher one too high.
_POWER = 5.5

# No sample counts from further away, where its weight would be lost in the transform's rounding.
_REACH = 96

# Holds the slope back where the samples, being all on one line, do not give it.
_RIDGE = 1e-3


def distances(observed: Mask) -> Pixels:
    """From each pixel to the samples: a little less than to the nearest, the more there are near.

    A pixel beside a line of samples is better known than one as far from the line's end.
    """
    return np.asarray(_nearness(_sums(observed, 1)[0]) ** (-1 / _POWER), np.float32)


def spacings(observed: Mask) -> Pixels:
    """The same from each sample to the others, in the order of the samples."""
    return np.asarray(_nearness(_sums(observed, 1)[0][observed] - 1) ** (-1 / _POWER), np.float32)


def interpolated(values: Pixels, observed: Mask) -> Pixels:
    """Of (planes, rows, columns). Samples are kept, and far from any is their mean."""
    result, factors = np.zeros(values.shape, np.float32), np.zeros(0)
    for index, (plane, seen) in enumerate(zip(values, observed, strict=True)):
        if not index or (seen != observed[index - 1]).any():
            factors = _factors(seen)
        if len(known := plane[seen]):
            mean = known.mean(dtype=np.float64)
            fitted = mean + np.einsum("kyx,kyx->yx", factors, _sums((plane - mean) * seen, 3))
            result[index] = np.where(seen, plane, np.clip(fitted, known.min(), known.max()))
    return result


def _factors(observed: Mask) -> Pixels:
    """What the three weighted sums of the values are multiplied by, to give the plane's height."""
    sums = _sums(observed, 6)
    total = _nearness(sums[0])
    y, x, yy, yx, xx = sums[1:] / total
    ridge = _RIDGE * total ** (-2 / _POWER)
    yy, yx, xx = abs(yy - y * y) + ridge, yx - y * x, abs(xx - x * x) + ridge
    determinant = np.maximum(yy * xx - yx * yx, ridge**2)
    down, across = (xx * y - yx * x) / determinant, (yy * x - yx * y) / determinant
    return np.asarray(np.stack([1 + down * y + across * x, -down, -across]) / total)


def _nearness(weights: Pixels) -> Pixels:
    return np.asarray(np.maximum(weights, float(_REACH) ** -_POWER))


def _sums(plane: Pixels, count: int) -> Pixels:
    """Weighted sums around each pixel, times the first `count` of 1, y, x, yy, yx and xx."""
    from scipy import fft  # Slow to import.

    height, width = plane.shape
    padded = tuple(fft.next_fast_len(n + min(n, _REACH), real=True) for n in plane.shape)
    spectra = fft.rfft2(plane.astype(float), padded) * _kernels(padded)[:count]
    return np.asarray(fft.irfft(fft.ifft(spectra, axis=1)[:, :height], padded[1])[..., :width])


@functools.lru_cache(2)
def _kernels(shape: tuple[int, ...]) -> Pixels:
    y, x = np.meshgrid(*(np.fft.fftfreq(side, 1 / side) for side in shape), indexing="ij")
    squared = np.maximum(y * y + x * x, 1)
    weights = squared ** (-_POWER / 2) * (squared < _REACH**2)
    return np.fft.rfft2(weights * np.stack([np.ones_like(y), y, x, y * y, y * x, x * x]))
