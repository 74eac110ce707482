"""Finds hot pixels, cosmic rays and other outliers among an image's samples.

A *suspect* stands far out of its surroundings. What is real is borne out: the samples next to it
rise with it, and levels between it and the background occur. An outlier is alone or thin.
"""

import functools

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# Quartiles of blocks with this many samples are safe from outliers up to about a tenth of all.
_BLOCK_SAMPLES = 25
# A suspect is this many spans outside the quartiles around it: about 7 sigma of Gaussian noise.
_TALL = 2.5
# A neighbour bears a sample out if it has this share of its height, and stands a span out.
_SUPPORT = 0.1
# Suspects are features, of which many are caught by one sample only, if their closest neighbours
# pass the quartile on their side at the first rate, where chance gives the second. So are stars.
_RAISED = (0.35, 0.15)
# Or if this share of them has a tall neighbour, as on a thin line.
_CHAINED = 0.5
# One of them is still an outlier if none of so many closest neighbours is raised.
_REFUTING = 4
# Nothing lies in a factor of this below an outlier, unless as many share its level as text would.
_CLIFF, _CROWD = 10.0, 0.01
# Every pixel of a hot cluster or a cosmic ray has the background within this distance.
_THIN = 2
_LEAST_SAMPLES, _MOST_REACH, _FEW = 20, 16, 2


def spikes(values: Pixels, observed: Mask) -> Mask:
    """The samples of one plane that say nothing about the pixels around them."""
    found, count = np.zeros(values.shape, bool), np.count_nonzero(observed)
    if count < _LEAST_SAMPLES:
        return found
    side = round(np.sqrt(_BLOCK_SAMPLES * observed.size / count))
    low, middle, high = _quartiles(values, observed, side)
    known = values[observed]
    usual = _usual_span(high - low, known)
    span = np.maximum(high - low, usual)
    is_suspect = np.maximum(known - high, low - known) > _TALL * span
    if not is_suspect.any():
        return found
    suspects = _Surroundings(values, observed, is_suspect, middle, span)
    is_raised = suspects.beyond(np.where(known > middle, high, low)[is_suspect])
    by_chance = 1 - np.mean((1 - is_suspect.mean()) ** np.isfinite(suspects.distances).sum(1))
    are_features = _are_common(is_raised[suspects.closest], *_RAISED)
    are_features |= _are_common(suspects.are_tall.any(1), _CHAINED, by_chance)
    is_outlier = np.zeros(count, bool)
    is_outlier[is_suspect] = suspects.are_alone() & (
        suspects.refute(is_raised) | (not are_features)
    )

    # Outliers that lie side by side bear each other out, and are known by their level.
    sizes = known - np.median(known)
    is_sure = ~is_suspect
    is_sure[is_suspect] = suspects.are_broad()
    is_doubted = _over_a_cliff(abs(sizes), is_sure, ~is_outlier)
    is_doubted &= not are_features or (is_doubted & ~is_outlier).sum() < _CROWD * count
    if is_outlier.any():
        is_doubted |= _outvoted(sizes, is_outlier)
    if is_doubted.any():
        doubted = _Surroundings(values, observed, is_doubted, known - sizes, np.full(count, usual))
        is_outlier[is_doubted] |= ~doubted.are_broad()
    found[observed] = is_outlier
    return found


class _Surroundings:
    """The neighbours of the `chosen` samples, one row for each. The last three are by sample."""

    def __init__(
        self, values: Pixels, observed: Mask, chosen: Mask, background: Pixels, span: Pixels
    ) -> None:
        reach = int(np.clip(0.5 + 1.5 * np.sqrt(observed.size / len(chosen)), _THIN, _MOST_REACH))
        down, across = np.indices((2 * reach + 1,) * 2).reshape(2, -1)
        distances = np.hypot(down - reach, across - reach)
        near = (distances > 0) & (distances <= reach)
        padded = np.pad(np.where(observed, values, np.nan), reach, constant_values=np.nan)
        rows, columns = (axis[chosen, None] for axis in np.nonzero(observed))
        self.around = padded[rows + down[near], columns + across[near]]
        self.distances = np.where(np.isnan(self.around), np.inf, distances[near])
        heights = (values[observed] - background)[chosen, None]
        self.signs, self.span = np.sign(heights), span[chosen, None]
        self.rises = (self.around - background[chosen, None]) * self.signs
        self.bear_out = self.rises > np.maximum(_SUPPORT * abs(heights), self.span)
        self.are_tall = self.bear_out & (self.rises > _TALL * self.span)

    @functools.cached_property
    def closest(self) -> Mask:
        """The neighbours that are as near as a third of these samples have one."""
        nearest = self.distances.min(1)
        nearest = nearest[np.isfinite(nearest)]
        return np.asarray(self.distances <= (np.quantile(nearest, 1 / 3) if len(nearest) else 0))

    def beyond(self, levels: Pixels) -> Mask:
        return np.asarray((self.around - levels[:, None]) * self.signs > 0)

    def are_alone(self) -> Mask:
        """One neighbour may rise by chance, unless it is tall too."""
        return np.asarray((self.bear_out.sum(1) < 2) & ~self.are_tall.any(1))

    def are_broad(self) -> Mask:
        """Whether the background is nowhere near, and most neighbours rise too."""
        support, count = self.bear_out.sum(1), np.isfinite(self.distances).sum(1)
        is_thin = (~self.bear_out & (self.distances <= _THIN)).any(1)
        return np.asarray((support > np.maximum(count / 2, 2)) & ~is_thin)

    def refute(self, is_raised: Mask) -> Mask:
        is_borne_out = (self.bear_out | (is_raised & self.closest)).any(1)
        return np.asarray((self.closest.sum(1) >= _REFUTING) & ~is_borne_out)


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
    """Low counts have little or no span between their quartiles, and two counts stand in for it."""
    usual, steps = float(np.median(np.nan_to_num(spans))), abs(known - np.median(known))
    if len(steps := steps[steps > 0]) <= 2:
        return usual
    return max(usual, 2 * float(steps.min() if usual else np.median(steps)))


def _are_common(events: Mask, rate: float, chance: float) -> bool:
    """Whether they come at that rate, and clearly more often than by chance."""
    by_chance = chance * len(events)
    return bool(events.sum() > max(rate * len(events), by_chance + 3 * np.sqrt(by_chance) + _FEW))


def _over_a_cliff(sizes: Pixels, is_sure: Mask, is_kept: Mask) -> Mask:
    """The sizes that no steps of under `_CLIFF` lead up to, from the greatest that is sure."""
    ordinary = sizes[is_sure].max(initial=0)
    steps = np.append(ordinary, np.sort(sizes[is_kept & (sizes > ordinary)]))
    is_last = np.append(steps[1:] > _CLIFF * steps[:-1], True)
    return np.asarray(sizes > steps[is_last.argmax()])


def _outvoted(sizes: Pixels, is_outlier: Mask) -> Mask:
    """The samples of each octave, on either side of the median, that holds mostly outliers."""
    octaves = np.frexp(sizes)[1]
    bands = 2 * (octaves - octaves.min()) + (sizes > 0)
    return np.asarray(
        (2 * np.bincount(bands, is_outlier) > np.bincount(bands))[bands] & (sizes != 0)
    )
