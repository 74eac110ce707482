"""The error to expect in a canvas's gaps, from how well its samples predict each other.

Held-out samples speak for gaps that are as far from the other samples as they were. For gaps that
are nearer or further than any of them, the figure errs high.
"""

from typing import NamedTuple

import numpy as np

from inpainting.filling import error_fit
from inpainting.filling.check import Verdict
from inpainting.filling.error_fit import Tested
from inpainting.filling.trials import Trial, Trials
from inpainting.images import pyramid
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.plain import distances, spacings

# More folds are run until the mean squared error is known to this share of itself, from
# at least this many samples, on ground that is this share as steep as the whole.
TOLERANCE, _LEAST_TESTED, _LEAST_STEEPNESS = 0.09, 1500, 0.7

# With fewer held-out samples than these, one figure serves the plane, and none can be trusted.
_LEAST_FITTED, _LEAST_TELLING = 100, 10

# The quantiles of the held-out samples' distances that count as tested.
_TESTED = (0.05, 0.99)

# Beyond the greatest of those, error is taken to grow with this power of distance. Gaps are
# untested from the first multiple of it, and nothing is known of them from the second.
_STEEPEST, _BEYOND = 4, (1.4, 3.0)

# Nearer than the least of them, part of the error falls with this power of distance, though never
# all of it. The rest is noise, and between lines their own offsets too.
_FALL, _MOST_FALLING, _MOST_BETWEEN_LINES = 2, 0.95, 0.7

# Gaps were cut out for their values if most lie among the outer samples of this share, on one side.
_OUTER = 0.03


class Errors(NamedTuple):
    """Each pixel's `squared` error, which is 0 if it is observed, and where that is a guess."""

    squared: Pixels
    untested: Mask
    censored: Mask


def expected_errors(
    trials: Trials,
    verdict: Verdict,
    estimate: Pixels,
    tolerance: float = TOLERANCE,
    may_be_censored: bool = True,
) -> Errors:
    plain, gaps = trials.plain(trials.observed), ~trials.observed
    tested = _tested(trials, verdict, estimate, tolerance)
    elbow_room = trials.by_plane(lambda i: _elbow_room(trials.observed[i]))
    falling = _falling(trials, elbow_room)
    squared, (untested, censored) = np.empty_like(plain), np.zeros((2, *plain.shape), bool)
    for i, own in enumerate(tested):
        known = trials.values[i][trials.samples[i]]
        ignorant = _ignorant(estimate[i], known)
        parts = estimate[i], plain[i], trials.far[i], ignorant, falling[i], elbow_room[i]
        expected, untested[i] = _mapped(own, *parts)
        censored[i] = may_be_censored and censored_gaps(estimate[i], gaps[i], known)
        squared[i] = np.maximum(expected, ignorant * censored[i])
    return Errors(squared * gaps, untested & gaps, censored)


def _ignorant(estimate: Pixels, known: Pixels) -> Pixels:
    """The squared error where the truth may be any sample, or failing those, anywhere in range."""
    if len(known) < _LEAST_TELLING:
        # With none, the range is that of other canvases' samples. With few, it is too narrow.
        return (1 if len(known) else 1 / 12) + estimate**2
    return np.asarray(known.var(dtype=float) + (estimate - known.mean()) ** 2)


def censored_gaps(estimate: Pixels, gaps: Mask, known: Pixels) -> Mask:
    """Gaps that saturation or a beam stop made. No sample is like what they hide."""
    if min(len(known), count := int(gaps.sum())) >= _LEAST_TELLING:
        low, high = np.quantile(known, [_OUTER, 1 - _OUTER])
        for found in (gaps & (estimate < low), gaps & (estimate > high)):
            if found.sum() > count / 2 and count < gaps.size / 2:
                return np.asarray(found)
    return np.zeros_like(gaps)


def _tested(trials: Trials, verdict: Verdict, estimate: Pixels, tolerance: float) -> list[Tested]:
    none = np.zeros(0, int)
    found = [Tested(none, none, none, np.zeros((error_fit.N_SIGNS, 0), "f"))] * len(estimate)
    steepness, so_far = error_fit.steepness(estimate), np.zeros_like(trials.samples)
    for trial in trials:
        pairs = zip(found, _judged(trial, trials, verdict), strict=True)
        found = [Tested(*(np.concatenate(f, -1) for f in zip(*p, strict=True))) for p in pairs]
        so_far |= trial.held
        # One bright feature may hold nearly all the error, and the folds so far may have missed it.
        is_fair = steepness[so_far].mean() >= _LEAST_STEEPNESS * steepness[trials.samples].mean()
        if is_fair and _doubt(found, trials) < tolerance:
            break
    return found


def _judged(trial: Trial, trials: Trials, verdict: Verdict) -> list[Tested]:
    guess, found = verdict.applied(trial.guess, trials, trial.rest), []
    away = trials.by_plane(lambda i: distances(trial.rest[i]))
    for i, places in enumerate(map(np.flatnonzero, trial.held)):
        errors = (guess[i].flat[places] - trials.values[i].flat[places]).astype(np.float64) ** 2
        signs = error_fit.signs_of(guess[i], trial.plain[i]).reshape(-1, guess[i].size)
        found.append(Tested(places, errors, away[i].flat[places], signs[:, places]))
    return found


def _doubt(tested: list[Tested], trials: Trials) -> float:
    """The relative standard error of the mean squared error so far."""
    tested = [each for each in tested if len(each.errors)]
    # Planes under one mask tend to be wrong in the same places, and so count for less.
    planes = np.sqrt(len(tested)) if trials.share_a_mask else len(tested)
    if np.median([len(t.errors) for t in tested]) < max(_LEAST_TESTED / planes, 2 * _LEAST_FITTED):
        return np.inf
    return float(np.mean([_spread(each, trials.values.shape[2]) for each in tested]) / planes**0.5)


def _spread(tested: Tested, width: int) -> float:
    """The same for one plane. Samples on one row, or on one column, may be wrong together too."""
    excess = tested.errors - tested.errors.mean()
    most = max(np.linalg.norm(np.bincount(line, excess)) for line in divmod(tested.places, width))
    return float(most / (tested.errors.sum() + 1e-30))


def _elbow_room(observed: Mask) -> Pixels:
    """Around each pixel, how near to each other the samples hardly ever come.

    Evenly spaced ones keep further apart than the gaps are from them, however dense they are there.
    """
    if observed.sum() < _LEAST_FITTED:
        return np.zeros(observed.shape, np.float32)
    planes, logs = np.stack([observed] * 2, dtype=np.float32), np.log(spacings(observed))
    planes[0][observed] = logs
    octaves = max(round(-np.log2(observed.mean()) / 2), 1)
    sums, counts = pyramid.blur(planes, octaves) + 0.1 * pyramid.blur(planes, octaves + 2)
    usual = sums / (counts + 1e-9)
    return np.asarray(np.exp(usual + np.quantile(logs - usual[observed], _TESTED[0])), np.float32)


def _falling(trials: Trials, elbow_room: list[Pixels]) -> Pixels:
    """For each plane on lines or on an even mask, the share of the error that is due to distance.

    It shows in how the error grows when the next samples are held out too.
    """
    planes = zip(trials.folds, trials.far, elbow_room, ~trials.observed, strict=True)
    if trials.first is None or not any(
        folds.are_lines or (far < room)[gaps].sum() > gaps.sum() / 2
        for folds, far, room, gaps in planes
    ):
        return np.zeros(len(trials.values))
    held, rest, first, _ = trials.first

    def widened(i: int) -> tuple[Mask, float]:
        if not held[i].any():
            return rest[i], 1
        near = np.median(distances(rest[i])[held[i]])
        fewer = rest[i] & (distances(held[i]) > 1.5 * near)
        if not (fewer & trials.samples[i]).any():
            return rest[i], 1
        return fewer, np.median(distances(fewer)[held[i]]) / near

    fewer, ratios = map(np.array, zip(*trials.by_plane(widened), strict=True))
    before, after = (
        np.sum((guess - trials.values) ** 2, (1, 2), float, where=held) + 1e-30
        for guess in (first, trials.fill(fewer))
    )
    most = [_MOST_BETWEEN_LINES if folds.are_lines else _MOST_FALLING for folds in trials.folds]
    return np.clip((after / before - 1) / (np.maximum(ratios, 1.5) ** _FALL - 1), 0, most)


def _mapped(
    tested: Tested,
    estimate: Pixels,
    plain: Pixels,
    far: Pixels,
    ignorant: Pixels,
    falling: float,
    elbow_room: Pixels,
) -> tuple[Pixels, Mask]:
    count = len(tested.errors)
    if count < _LEAST_TELLING:
        return ignorant, np.ones(far.shape, bool)
    nearest, furthest = np.quantile(tested.distances, _TESTED)
    signs, least = error_fit.signs_of(estimate, plain), np.clip(elbow_room, nearest, furthest)
    if count < _LEAST_FITTED or not tested.errors.any():
        expected = np.full(far.shape, tested.errors.mean())
    else:
        within = tested._replace(distances=np.clip(tested.distances, nearest, furthest))
        expected = error_fit.fitted_errors(within, signs, np.clip(far, least, furthest))
    # Where a few samples hold most of the error, more such places were probably missed.
    expected *= 1 + max(_spread(tested, far.shape[1]) - TOLERANCE, 0)
    nearer = np.minimum(far / least, 1)
    expected *= 1 - falling * (1 - nearer**_FALL)
    # No held-out sample confirms what the model adds to a plain interpolation this near.
    expected += (1 - nearer) * signs[error_fit.DISAGREEMENT]
    further = np.maximum(far / furthest, 1)
    most, unknown = np.maximum(ignorant, expected), np.interp(further, _BEYOND, (0, 1))
    expected = np.minimum(expected * further**_STEEPEST, most) ** (1 - unknown) * most**unknown
    return expected, further > _BEYOND[0]
