"""How fills of real scans are judged: the masks, the two scores, and the simple methods to beat.

A scan is a complete .npy image. The n-th, by name and folder after folder, gets masks of seed n.
"""

import numpy as np
from scipy import fft, ndimage

from inpainting import inpaint
from inpainting.images.masks import random_mask
from inpainting.images.pixels import centre_crop
from inpainting.paper.baselines.linear import linear_interpolation

_BAND, _PITCH, _CHIP, _BLOCK = 10, 8, 64, 32


def line_hop(shape, seed):
    rng, tops = np.random.default_rng(seed), np.arange(0, shape[0], _BAND)
    walk = [rng.integers(_BAND, size=len(tops))]
    while len(walk) < shape[1]:
        walk.append((walk[-1] + rng.integers(-1, 2, len(tops))).clip(0, _BAND - 1))
    seen = np.zeros(shape, bool)
    seen[(tops + walk).clip(max=shape[0] - 1), np.c_[: shape[1]]] = True
    return seen


def spiral(shape, _):
    place = np.add.outer(*(s * (np.arange(n) - n / 2) for s, n in zip((1j, 1), shape, strict=True)))
    return (abs(place) / _PITCH - np.angle(place) / (2 * np.pi)) % 1 < 1 / _PITCH


def strips(shape, seed):
    """A detector with five pixels between its chips, and one dead pixel in a hundred."""
    on_chip = (~np.isin(np.arange(n) % _CHIP, range(40, 45)) for n in shape)
    return np.outer(*on_chip) & ~random_mask(shape, 0.01, seed)


def _strided(down, across):
    def mask(shape, _):
        seen = np.zeros(shape, bool)
        seen[1::down, 1 % across :: across] = True
        return seen

    return mask


def _random(rate):
    return lambda shape, seed: random_mask(shape, rate, seed)


SCAN_MASKS = {"2%": _random(0.02), "10%": _random(0.1), "line-hop": line_hop}
WIDE_MASKS = {
    "random, 10%": _random(0.1),
    "every third pixel": _strided(3, 3),
    "every fourth line": _strided(4, 1),
    "line-hop": line_hop,
    "spiral": spiral,
    "detector strips": strips,
}


def cases(folders, masks, side=None):
    paths = [path for folder in folders for path in sorted(folder.glob("*.npy"))]
    for seed, path in enumerate(paths):
        scan = np.load(path).astype(float)
        scan = centre_crop(scan, (side, side)) if side else scan
        for kind, mask in masks.items():
            yield path.stem, kind, scan, mask(scan.shape, seed)


def score(estimate, scan, seen):
    """The scan's variance over the squared error in the gaps, in dB."""
    return float(10 * np.log10(scan.var() / np.square(estimate - scan)[~seen].mean()))


def local_score(estimate, scan, seen):
    """The mean of that over blocks. Errors under 1% of the nearest sample's count for little."""
    rows, columns = np.nonzero(~seen)
    _, block = np.unique(rows // _BLOCK * scan.shape[1] + columns // _BLOCK, return_inverse=True)
    nearest = scan[tuple(ndimage.distance_transform_edt(~seen, return_indices=True)[1])]
    ours, crude = (
        np.bincount(block, np.square(fill - scan)[~seen]) / np.bincount(block)
        for fill in (estimate, nearest)
    )
    floor = np.median(crude) / 100 + scan.var() * 1e-12
    return float(np.mean(10 * np.log10(scan.var() / (ours + floor))))


def linear(scan, seen):
    """Samples that touch no gap would only slow the triangulation."""
    touching = seen & ndimage.maximum_filter(~seen, 3)
    return np.where(seen, scan, linear_interpolation(scan, touching))


def _best_of(fills, scan, seen):
    """`fills` yields estimates at several settings. A held-out tenth chooses among them."""
    held = seen & random_mask(seen.shape, 0.1, 1000)
    best = np.argmin([np.square(fill - scan)[held].sum() for fill in fills(seen & ~held)])
    return next(fill for index, fill in enumerate(fills(seen)) if index == best)


def gaussian(scan, seen):
    """Normalised convolution, which falls back on one three times as wide."""

    def fills(given):
        mean, slight = scan[given].mean(), 0.003 * given.mean()
        planes = np.stack([scan - mean, np.ones(scan.shape)]) * given
        for width in np.array([0.3, 0.42, 0.6, 0.85, 1.2, 2]) * seen.mean() ** -0.5:
            sums, counts = ndimage.gaussian_filter(planes, (0, width, width))
            far = ndimage.gaussian_filter(planes, (0, 3 * width, 3 * width), truncate=3)
            yield mean + (sums + slight * far[0] / (far[1] + 1e-9)) / (counts + slight)

    return _best_of(fills, scan, seen)


def dct_l1(scan, seen):
    """FISTA (Beck and Teboulle, 2009) on the whole image's DCT, under a falling weight."""

    def fills(given):
        mean, spread = scan[given].mean(), scan[given].std()
        data, fill = np.float32((scan - mean) / spread), np.zeros(scan.shape, "f")
        for weight in np.float32([3, 2, 1.3, 0.8, 0.5, 0.3, 0.15] * np.sqrt([given.mean()])):
            previous, pace, momentum = fill, 1.0, 0.0
            for _ in range(25):
                pushed = np.where(given, data, fill + momentum * (fill - previous))
                spectrum = fft.dctn(pushed, norm="ortho")
                shrunk = spectrum - spectrum.clip(-weight, weight)
                previous, fill = fill, fft.idctn(shrunk, norm="ortho")
                faster = 0.5 + (0.25 + pace**2) ** 0.5
                pace, momentum = faster, (pace - 1) / faster
            yield mean + spread * fill

    return _best_of(fills, scan, seen)


def tiles(scan, seen):
    return inpaint(scan * seen, observed=seen, model="qft-tiles")


WIDE_PEERS, SCAN_PEERS = (linear, gaussian, tiles), (linear, gaussian, tiles, dct_l1)
