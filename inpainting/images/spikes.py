"""Finds hot pixels, cosmic rays and other outliers among an image's samples.

A *suspect* stands far out of its surroundings. What is real has flanks: the samples next to it
rise with it, and levels between it and the background occur. An outlier has none.
"""

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# Quartiles of blocks with this many samples are safe from outliers up to about a tenth of all.
_BLOCK_SAMPLES = 25
# A suspect is this many spans outside the quartiles around it: about 7 sigma of Gaussian noise.
_TALL = 2.5
# A neighbour bears a suspect out from the first share of its height, and is a flank to the second.
_FLANK = (0.1, 0.8)
# Suspects are features if this share of their closest neighbours bears them out, and this many.
_BORNE_OUT, _LEAST_BORNE_OUT = 0.3, 3
# Nothing lies in a factor of this below an outlier, unless as many share its level as text would.
_CLIFF, _CROWD = 10.0, 0.01
# Every pixel of a hot cluster or a cosmic ray has the background within this distance.
_THIN = 2
_LEAST_SAMPLES, _MOST_REACH = 20, 16


def spikes(values: Pixels, observed: Mask) -> Mask:
    """The samples of one plane that say nothing about the pixels around them."""
    found, count = np.zeros(values.shape, bool), np.count_nonzero(observed)
    if count < _LEAST_SAMPLES:
        return found
    spacing = np.sqrt(observed.size / count)
    low, middle, high = _quartiles(values, observed, round(spacing * np.sqrt(_BLOCK_SAMPLES)))
    known = values[observed]
    span = np.maximum(high - low, _usual_span(high - low, known))
    is_suspect = np.maximum(known - high, low - known) > _TALL * span
    if not is_suspect.any():
        return found
    rows, columns = (axis[is_suspect] for axis in np.nonzero(observed))
    heights, span = (known - middle)[is_suspect], span[is_suspect]
    around, distances = _neighbours(values, observed, rows, columns, spacing)
    shares = (around - middle[is_suspect, None]) / heights[:, None]
    bears_out = shares > np.maximum(_FLANK[0], span / abs(heights))[:, None]
    distances = np.where(np.isnan(around), np.inf, distances)
    are_features = _are_features(bears_out, distances)
    is_broad = (bears_out.sum(1) >= 2) & (bears_out | (distances > _THIN)).all(1)
    is_real = are_features | is_broad | ((bears_out & (shares < _FLANK[1])).sum(1) >= 2)
    sizes = abs(known - np.median(known))
    ordinary, sizes = sizes[~is_suspect].max(), sizes[is_suspect]
    beyond = sizes > _ceiling(sizes[is_broad].max(initial=ordinary), sizes[is_real])
    if not are_features or (beyond & bears_out.any(1)).sum() < _CROWD * count:
        is_real &= ~beyond
    found[rows, columns] = ~is_real
    return found


def _quartiles(values: Pixels, observed: Mask, side: int) -> tuple[Pixels, Pixels, Pixels]:
    """For each sample, its block's median, and the outermost quartiles of the blocks around."""
    extra = [(0, -length % side) for length in values.shape]
    padded = np.pad(np.where(observed, values, np.nan), extra, constant_values=np.nan)
    blocks = padded.reshape(len(padded) // side, side, -1, side).swapaxes(1, 2)
    blocks = np.sort(blocks.reshape(*blocks.shape[:2], -1))
    last = np.maximum(np.isfinite(blocks).sum(-1, keepdims=True) - 1, 0)
    inner = np.minimum(-(-last // 4), last // 2)
    ranked = np.take_along_axis(blocks, np.concatenate([inner, last // 2, last - inner], -1), -1)
    # Two samples cannot outvote one, so such a block goes by its neighbours.
    ranked[last[..., 0] < 2] = np.nan
    near = np.pad(ranked, [(1, 1), (1, 1), (0, 0)], constant_values=np.nan)
    near = np.stack([near[y:, x:][: len(last), : last.shape[1]] for y, x in np.ndindex(3, 3)])
    low, high = np.fmin.reduce(near[..., 0]), np.fmax.reduce(near[..., 2])
    middle = np.where(np.isnan(ranked[..., 1]), (low + high) / 2, ranked[..., 1])
    at = tuple(axis // side for axis in np.nonzero(observed))
    return low[at], middle[at], high[at]


def _usual_span(spans: Pixels, known: Pixels) -> float:
    """Sparse counts have no span between their quartiles, and one count stands in for it."""
    if usual := float(np.median(np.nan_to_num(spans))):
        return usual
    steps = abs(known - np.median(known))
    return float(np.median(steps[steps > 0])) if np.count_nonzero(steps) > 2 else 0.0


def _neighbours(
    values: Pixels, observed: Mask, rows: Pixels, columns: Pixels, spacing: float
) -> tuple[Pixels, Pixels]:
    """The values around each place, with NaN in the gaps, and their distances from it."""
    reach = int(min(0.5 + 1.5 * spacing, _MOST_REACH))
    down, across = np.indices((2 * reach + 1,) * 2).reshape(2, -1)
    distances = np.hypot(down - reach, across - reach)
    near = (distances > 0) & (distances <= reach)
    padded = np.pad(np.where(observed, values, np.nan), reach, constant_values=np.nan)
    return padded[rows[:, None] + down[near], columns[:, None] + across[near]], distances[near]


def _are_features(bears_out: Mask, distances: Pixels) -> bool:
    """Whether the suspects are like stars or atoms, judged by those with the closest neighbours.

    Many of those are caught by one sample only, which is no reason to doubt them.
    """
    nearest = distances.min(1)
    if not np.isfinite(nearest).any():
        return False
    close = distances <= np.quantile(nearest[np.isfinite(nearest)], 1 / 3)
    borne_out = bears_out[close]
    return bool(borne_out.sum() >= max(_BORNE_OUT * len(borne_out), _LEAST_BORNE_OUT))


def _ceiling(ordinary: float, sizes: Pixels) -> float:
    """The greatest size that steps of under `_CLIFF` lead up to, from an ordinary one."""
    steps = np.append(ordinary, np.sort(sizes[sizes > ordinary]))
    is_last = np.append(steps[1:] > _CLIFF * steps[:-1], True)
    return float(steps[is_last.argmax()])
