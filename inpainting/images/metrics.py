"""Scores of an estimate against the truth, for images with values in [0, 1]."""

import numpy as np

from inpainting.images.pixels import Pixels

_WINDOW = 11
_SCALE_WEIGHTS = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])


def psnr(truth: Pixels, estimate: Pixels) -> float:
    """Peak signal-to-noise ratio in dB over the whole image, the estimate clipped to [0, 1]."""
    error = np.mean(np.subtract(*_clipped_pair(truth, estimate)) ** 2)
    return float(-10 * np.log10(error)) if error else np.inf


def ssim(truth: Pixels, estimate: Pixels) -> float:
    """Structural similarity (Wang et al., 2004), with its 11x11 Gaussian window."""
    return _similarity(*_clipped_pair(truth, estimate))[0]


def ms_ssim(truth: Pixels, estimate: Pixels) -> float:
    """Multi-scale SSIM (Wang, Simoncelli and Bovik, 2003).

    Its five scales need 176 pixels a side. Smaller images use those that fit, reweighted.
    """
    return ssim_and_ms_ssim(truth, estimate)[1]


def ssim_and_ms_ssim(truth: Pixels, estimate: Pixels) -> tuple[float, float]:
    """Both for the cost of the second, whose finest scale is the first."""
    truth, estimate = _clipped_pair(truth, estimate)
    weights = _SCALE_WEIGHTS[: max(int(min(truth.shape) // _WINDOW).bit_length(), 1)]
    scales = []
    for _ in weights:
        scales.append(_similarity(truth, estimate))
        truth, estimate = _halved(truth), _halved(estimate)
    wholes, contrasts = zip(*scales, strict=True)
    factors = np.maximum([*contrasts[:-1], wholes[-1]], 0)
    return wholes[0], float(np.prod(factors ** (weights * _SCALE_WEIGHTS.sum() / weights.sum())))


def _clipped_pair(truth: Pixels, estimate: Pixels) -> tuple[Pixels, Pixels]:
    if np.shape(truth) != np.shape(estimate):
        raise ValueError(f"cannot compare shapes {np.shape(truth)} and {np.shape(estimate)}")
    return np.asarray(truth, np.float64), np.clip(np.asarray(estimate, np.float64), 0, 1)


def _similarity(x: Pixels, y: Pixels) -> tuple[float, float]:
    """Mean SSIM, and the mean of its contrast and structure term alone."""
    from scipy.ndimage import gaussian_filter

    if x.ndim != 2 or min(x.shape) < _WINDOW:
        raise ValueError(f"SSIM needs a grey image of at least {_WINDOW} a side, got {x.shape}")
    edge = _WINDOW // 2
    mean_x, mean_y, squares, product = (
        gaussian_filter(image, 1.5, radius=edge)[edge:-edge, edge:-edge]
        for image in (x, y, x * x + y * y, x * y)
    )
    means_squared, means_product = mean_x**2 + mean_y**2, mean_x * mean_y
    luminance = (2 * means_product + 0.01**2) / (means_squared + 0.01**2)
    contrast = (2 * (product - means_product) + 0.03**2) / (squares - means_squared + 0.03**2)
    return float(np.mean(luminance * contrast)), float(np.mean(contrast))


def _halved(image: Pixels) -> Pixels:
    rows, columns = image.shape[0] // 2, image.shape[1] // 2
    halved: Pixels = image[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean((1, 3))
    return halved
