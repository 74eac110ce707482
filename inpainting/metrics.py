"""Scores of an estimate against the truth, for images with values in [0, 1]."""

import numpy as np

from inpainting.pixels import Pixels


def psnr(truth: Pixels, estimate: Pixels) -> float:
    """Peak signal-to-noise ratio in dB over the whole image, the estimate clipped to [0, 1]."""
    error = np.mean((np.clip(np.asarray(estimate, np.float64), 0, 1) - truth) ** 2)
    return float(-10 * np.log10(error)) if error else np.inf
