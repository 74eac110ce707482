"""The error to expect in a canvas's gaps, from how well its samples predict each other.

The model fills the canvas again with some samples held out. Their squared errors are regressed on
what can be seen of any pixel without its truth: how far the samples are, how much the fill
varies around it, and how bright it is. The fit is then read off in the gaps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inpainting.images import pyramid
from inpainting.images.holding_out import FOLDS, distances, folds
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

# More folds are run until the mean squared error is known to this share of itself, from
# at least this many samples.
TOLERANCE, _LEAST_TESTED = 0.09, 1500

_FIT_ROUNDS, _MOST_FITTED = 6, 20_000

# With fewer held-out samples, one figure serves the whole canvas.
_LEAST_FITTED = 100

# A neighbourhood's own errors count as much as the regression's once it has this many.
_LOCAL_SAMPLES = 16


class _Trial(NamedTuple):
    """One channel's held-out pixels."""

    places: Pixels
    errors: Pixels
    distances: Pixels
    signs: Pixels


def expected_errors(
    values: Pixels,
    observed: Mask,
    samples: Mask,
    estimate: Pixels,
    fill: Callable[[Mask], Pixels],
    tolerance: float = TOLERANCE,
) -> Pixels:
    """Each pixel's squared error, and 0 where it is observed.

    Arrays are (channels, rows, columns), and `fill` estimates them from some of what is observed.
    `samples` is that, less the spikes.
    """
    is_shared = bool((observed == observed[0]).all())

    def by_channel(function: Callable[[int], Pixels]) -> list[Pixels]:
        return (
            [function(0)] * len(values) if is_shared else [function(i) for i in range(len(values))]
        )

    rng, far = np.random.default_rng(0), by_channel(lambda i: distances(observed[i]))
    dealt = np.stack(by_channel(lambda i: folds(observed[i], rng, far[i])))
    trials: list[list[_Trial]] = [[] for _ in values]
    for fold in range(FOLDS):
        held, rest = samples & (dealt == fold), observed & (dealt != fold)
        bare = ~rest.any((1, 2))  # These planes have nothing to spare.
        held[bare], rest[bare] = False, observed[bare]
        if not held.any():
            continue
        guess, away = fill(rest), by_channel(lambda i, rest=rest: distances(rest[i]))  # type: ignore[misc]
        for i, places in enumerate(map(np.flatnonzero, held)):
            errors = (guess[i].flat[places] - values[i].flat[places]).astype(np.float64) ** 2
            signs = _signs(guess[i]).reshape(-1, guess[i].size)[:, places]
            trials[i].append(_Trial(places, errors, away[i].flat[places], signs))
        if _doubt(trials, is_shared) < tolerance:
            break
    parts = zip(trials, estimate, far, values, samples, strict=True)
    maps = np.empty(values.shape, np.float32)
    for index, (each, filled, distance, own, known) in enumerate(parts):
        maps[index] = _mapped(each, filled, distance, own[known])
    return np.asarray(maps * ~observed)


def _doubt(trials: list[list[_Trial]], is_shared: bool) -> float:
    """The relative standard error of the mean squared error so far."""
    errors = [np.concatenate([trial.errors for trial in each]) for each in trials]
    errors = [each for each in errors if len(each)]
    # Planes under one mask tend to be wrong in the same places, and so count for less.
    planes = np.sqrt(len(errors)) if is_shared else len(errors)
    if np.median([len(each) for each in errors]) < max(_LEAST_TESTED / planes, 2 * _LEAST_FITTED):
        return np.inf
    spreads = [each.std() / (each.mean() + 1e-30) / np.sqrt(len(each)) for each in errors]
    return float(np.mean(spreads) / np.sqrt(planes))


def _signs(estimate: Pixels) -> Pixels:
    """Planes that error grows with: 1, brightness, darkness, and steepness near and far."""
    smooth = pyramid.smooth(estimate)
    steps = [np.diff(smooth, axis=axis, append=smooth.take([-1], axis)) for axis in (0, 1)]
    steep = pyramid.smooth(steps[0] ** 2 + steps[1] ** 2)
    around = pyramid.blur(steep, 2)
    bright, dark = np.maximum(smooth, 0), np.maximum(-smooth, 0)
    return np.stack([np.ones_like(smooth), bright, bright**2, dark, steep, around, np.sqrt(around)])


def _growth(distance: Pixels) -> Pixels:
    """Ways in which error may grow with the distance to a sample."""
    return np.stack(
        [np.ones_like(distance), distance, *(distance**n / (1 + distance / 6) for n in (2, 3))]
    )


def _mapped(trials: list[_Trial], estimate: Pixels, far: Pixels, samples: Pixels) -> Pixels:
    # With nothing to test on, the fill may be anywhere in the range of the values, which is 1.
    variance = float(samples.var(dtype=np.float64)) if len(samples) > 1 else 1 / 12
    if not sum(len(trial.places) for trial in trials):
        return np.full(far.shape, variance)
    places, errors, held_far, signs = (np.concatenate(f, -1) for f in zip(*trials, strict=True))
    if len(errors) < _LEAST_FITTED or not errors.any():
        expected, reach = np.full(far.shape, errors.mean()), held_far.max()
    else:
        reach = np.quantile(held_far, 0.99)
        terms = (signs[:, None] * _growth(np.minimum(held_far, reach))).reshape(-1, len(errors))
        weights = _fitted(terms.astype(np.float64), errors)
        by_growth = np.tensordot(weights.reshape(len(signs), -1).T.astype("f"), _signs(estimate), 1)
        expected = (by_growth * _growth(np.minimum(far, reach))).sum(0)
        expected *= _local_factor(places, errors, weights @ terms, far.shape)
    # Past the distances that were tested, the error tends to that of knowing nothing.
    untested = np.clip(1 - reach / np.maximum(far, 1e-3), 0, 1) ** 2
    return np.asarray(expected + untested * np.maximum(variance - expected, 0))


def _fitted(terms: Pixels, errors: Pixels) -> Pixels:
    """Weights, none negative, under which the fit adds up to the errors."""
    from scipy.optimize import nnls  # Slow to import.

    every = -(-len(errors) // _MOST_FITTED)
    sizes = terms.mean(1) + 1e-300
    some, theirs = terms[:, ::every] / sizes[:, None], errors[::every] / errors.mean()
    fit = np.ones(len(theirs))
    for _ in range(_FIT_ROUNDS):
        # A large squared error is also an uncertain one, and must not rule the fit.
        weighted = some * (fit + 0.02) ** -1.5
        gram = weighted @ some.T
        root = np.linalg.cholesky(gram + 1e-6 * np.trace(gram) / len(gram) * np.eye(len(gram)))
        weights = nnls(root.T, np.linalg.solve(root, weighted @ theirs), maxiter=1000)[0]
        fit = (fit + weights @ some) / 2
    weights[0] += 1e-3  # The constant term: no pixel is certain.
    return np.asarray(weights / sizes * errors.mean() / weights.sum())


def _local_factor(places: Pixels, errors: Pixels, fitted: Pixels, shape: tuple[int, ...]) -> Pixels:
    """By how much the errors in each neighbourhood exceed what was fitted."""
    octaves = int(np.clip(np.log2(_LOCAL_SAMPLES * np.prod(shape) / len(places)) / 2, 1, 6))
    planes = np.zeros((3, shape[0] * shape[1]), np.float32)
    planes[:, places] = errors / errors.mean(), fitted / errors.mean(), np.ones(len(places))
    found, expected, count = pyramid.blur(planes.reshape(3, *shape), octaves) * 4.0**octaves * 3
    prior = _LOCAL_SAMPLES * (expected + 1e-6) / (count + 1e-6)
    return np.asarray((found + prior) / (expected + prior))
