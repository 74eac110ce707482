"""Regresses held-out samples' squared errors on what can be seen of a pixel without its truth."""

from typing import NamedTuple

import numpy as np

from inpainting.images import pyramid
from inpainting.images.pixels import Pixels

_FIT_ROUNDS, _MOST_FITTED = 6, 20_000

# A neighbourhood's own errors count as much as the regression's once it has this many.
_LOCAL_SAMPLES = 16

# How many planes `signs_of` gives, and which is the square of the estimate less the interpolation.
N_SIGNS, DISAGREEMENT = 8, -1


class Tested(NamedTuple):
    """One plane's held-out samples, along the last axis of each field."""

    places: Pixels
    errors: Pixels
    distances: Pixels
    signs: Pixels


def signs_of(estimate: Pixels, plain: Pixels) -> Pixels:
    """What error grows with: 1, brightness, darkness, steepness near and far, and disagreement."""
    smooth, steep = pyramid.smooth(estimate), steepness(estimate)
    around, apart = pyramid.blur(steep, 2), pyramid.blur((estimate - plain) ** 2, 1)
    bright, dark = np.maximum(smooth, 0), np.maximum(-smooth, 0)
    return np.stack(
        [np.ones_like(smooth), bright, bright**2, dark, steep, around, np.sqrt(around), apart]
    )


def steepness(estimate: Pixels) -> Pixels:
    smooth = pyramid.smooth(estimate)
    steps = [np.diff(smooth, axis=axis, append=smooth.take([-1], axis)) for axis in (-2, -1)]
    return pyramid.smooth(steps[0] ** 2 + steps[1] ** 2)


def fitted_errors(tested: Tested, signs: Pixels, far: Pixels) -> Pixels:
    """Each pixel's squared error, given its `signs` and its distance from the samples."""
    terms = (tested.signs[:, None] * _growth(tested.distances)).reshape(-1, len(tested.errors))
    weights = _weights(terms.astype(np.float64), tested.errors)
    by_growth = np.tensordot(weights.reshape(len(signs), -1).T, signs, 1)
    local = _local_factor(tested.places, tested.errors, weights @ terms, far.shape)
    return np.asarray((by_growth * _growth(far)).sum(0) * local)


def _growth(distance: Pixels) -> Pixels:
    """Ways in which error may grow with the distance to a sample."""
    return np.stack(
        [np.ones_like(distance), distance, *(distance**n / (1 + distance / 6) for n in (2, 3))]
    )


def _weights(terms: Pixels, errors: Pixels) -> Pixels:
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
