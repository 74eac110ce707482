"""Fills a cube whose channels share a mask: a model fills its few strong components."""

from collections.abc import Callable

import numpy as np

from inpainting.filling.volumes import detail
from inpainting.filling.volumes.factors import factors_of, noise_edge, unmixing
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# The model gains nothing on noise. It takes components until the rest could gain this little.
_LEFT_OVER, _MOST_COMPONENTS = 0.05, 24

# A component is worth the model too if it stands out of its noise by this much anywhere.
_STANDS_OUT, _MOST_RARE = 5.0, 3

# Components of like strength are arbitrary blends of unrelated images, which fill better apart.
_ALIKE, _CLEAR = 0.1, 10.0

# The deviations, in channels, of the peaks that are looked for in what the components leave.
_PEAK_WIDTHS = (1.5, 0)


def fill_in_subspace(
    values: Pixels, observed: Mask, fill: Callable[[Pixels], Pixels]
) -> Pixels | None:
    """Every voxel, or None if the channels have too little in common.

    `values` are standardised, as (pages, channels, rows, columns), and are overwritten. `observed`
    is (pages, 1, rows, columns), and `fill` estimates planes that are sampled there.
    """
    spectra = np.moveaxis(values, 1, 0)[:, observed[:, 0]]
    axes, strengths, noise = factors_of(spectra)
    strong = strengths > max(_ALIKE * strengths[0], _CLEAR * noise_edge(*spectra.shape))
    if strong.sum() > 1:
        axes[:, strong] = axes[:, strong] @ unmixing(axes[:, strong])
    scores, loadings = combined((axes / noise).T, values), axes * noise
    guess = np.stack([detail.borne_out(*page) for page in zip(scores, observed, strict=True)])
    chosen = _worth_a_model(scores, observed, guess, (loadings**2).sum(0))
    if len(chosen) > min(len(spectra) // 2, _MOST_COMPONENTS):
        return None
    if len(chosen):
        guess[:, chosen] = fill(scores[:, chosen])
    # The other channels tell how noisy a spectrum is: what exceeds that at a sample is real.
    is_real = strengths > noise_edge(*spectra.shape)
    left = (scores - guess)[:, is_real] * observed
    squares = (left * left).sum((0, 2, 3), keepdims=True) / observed.sum()
    guess[:, is_real] += left * np.maximum(1 - 1 / np.maximum(squares, left * left / 16 + 1e-9), 0)
    guess += ((scores - guess) * observed).sum((0, 2, 3), keepdims=True) / observed.sum()
    estimate = combined(loadings, guess)
    values -= estimate * observed
    estimate = with_rare_features(estimate, values, observed)
    by_channel, places = np.moveaxis(estimate, 1, 0), observed[:, 0]
    by_channel[:, places] += _lone_peaks(spectra - by_channel[:, places])
    return estimate


def combined(weights: Pixels, planes: Pixels) -> Pixels:
    """Sums of the planes of (pages, planes, rows, columns)."""
    flat = weights.astype(np.float32) @ planes.reshape(*planes.shape[:2], -1)
    return flat.reshape(len(planes), -1, *planes.shape[2:])


def with_rare_features(estimate: Pixels, residual: Pixels, observed: Mask) -> Pixels:
    """Adds what no component holds but neighbours bear out: peaks, and then single channels."""
    for page, left, seen in zip(estimate, residual, observed, strict=True):
        for along in _PEAK_WIDTHS:
            found = detail.borne_out(left, seen, along)
            page += found
            left -= found * seen
    return estimate


def _lone_peaks(left: Pixels) -> Pixels:
    """What stands out of (channels, samples) in two channels running is no noise, even if alone."""
    is_high = left > _STANDS_OUT * np.sqrt((left * left).mean(1, keepdims=True))
    pairs = np.pad(is_high[1:] & is_high[:-1], [(1, 1), (0, 0)])
    return np.asarray(left * (pairs[1:] | pairs[:-1]))


def _worth_a_model(scores: Pixels, observed: Mask, guess: Pixels, weights: Pixels) -> Pixels:
    """The components' numbers. `weights` turn their squares into the channels'."""
    others = detail.from_neighbours(scores, observed, detail.reach(observed))
    others *= observed
    power, agreement, theirs = (
        (a * b).sum((0, 2, 3), dtype=np.float64) / observed.sum()
        for a, b in ((scores, scores), (scores, others), (others, others))
    )
    predicted = np.maximum(agreement, 0) ** 2 / (power * theirs + 1e-30)
    errors = weights * power * (1 - predicted)
    worth = errors * predicted
    order = np.argsort(-worth)
    needed = np.cumsum(worth[order][::-1])[::-1] > _LEFT_OVER * errors.sum()
    heights = abs(guess).max((0, 2, 3)) / np.sqrt(power * (1 - predicted) + 1)
    rare = [k for k in order[~needed] if heights[k] > _STANDS_OUT][:_MOST_RARE]
    return np.sort(np.array([*order[needed], *rare], int))
