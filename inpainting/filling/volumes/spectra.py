"""Fills a cube whose channels have their own masks, by factor analysis with a spatial prior.

A pixel's factors are first predicted from its neighbours' samples, and then conditioned on its own.
Expectation-maximisation learns the loadings, the noise, and how far neighbours are to be trusted.
Each factor's loadings have a prior of their own size, which silences those that are not needed.
"""

from typing import NamedTuple

import numpy as np

from inpainting.filling.volumes import detail
from inpainting.filling.volumes.factors import leading
from inpainting.filling.volumes.subspace import combined, with_rare_features
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

_MOST_FACTORS, _ROUNDS, _LEAST_NOISE = 16, 14, 1e-4
_WIDTHS = (0.6, 1.6)


class _Model(NamedTuple):
    means: Pixels  # (channels, 1)
    loadings: Pixels  # (channels, factors), for factors of unit variance.
    noise: Pixels  # (channels, 1) variances.
    trust: Pixels  # (widths, factors): the weight of each prediction from the neighbours.
    surprise: Pixels  # (factors, factors): the covariance of what those leave.


def fill_by_factors(values: Pixels, observed: Mask) -> Pixels:
    """Every voxel. Arrays are (pages, channels, rows, columns), standardised, and 0 in the gaps."""
    shape, mask = values.shape, observed.astype(np.float32)
    # Narrow enough to keep detail, and wide enough to hold a few samples for every factor.
    unit = max(1, np.sqrt(2 / (shape[1] * mask.mean())))
    pooled = [
        [_flat(detail.blurred(planes, width * unit) - planes) for planes in (values, mask)]
        for width in _WIDTHS
    ]
    samples, known = _flat(values), _flat(mask)
    model, scale = _first_model(values, observed), np.ones(samples.shape[1], np.float32)
    for _ in range(_ROUNDS):
        guesses = np.stack([_from_samples(model, *pair) for pair in pooled])
        prior = np.einsum("wk,wpk->pk", model.trust, guesses)
        factors, doubts = _conditioned(model, samples, known, prior, scale)
        change = factors - prior
        sharpness = np.linalg.inv(model.surprise)
        sizes = ((change @ sharpness) * change).sum(1) + doubts.reshape(
            len(doubts), -1
        ) @ sharpness.ravel()
        model, turn = _updated(model, samples, known, factors, doubts, guesses, scale)
        scale = detail.from_neighbours(
            sizes.reshape(shape[0], *shape[2:]), np.ones(shape[2:], bool), unit
        ).ravel()
        scale = 0.2 + 0.8 * scale / scale.mean()
        factors = factors @ turn
    planes = np.moveaxis(factors.reshape(shape[0], *shape[2:], -1), 3, 1)
    estimate = combined(model.loadings, planes) + model.means[..., None]
    return with_rare_features(estimate, (values - estimate) * mask, observed)


def _flat(planes: Pixels) -> Pixels:
    return np.moveaxis(planes, 1, 0).reshape(planes.shape[1], -1)


def _first_model(values: Pixels, observed: Mask) -> _Model:
    """From the principal components of a smooth interpolation."""
    width, channels = 0.8 * detail.spacing(observed), values.shape[1]
    smooth = detail.blurred(values, width) / (detail.blurred(observed.astype("f"), width) + 0.1)
    axes, squares = leading(_flat(smooth), min(_MOST_FACTORS, channels // 2))
    ones = np.ones((channels, 1), np.float32)
    trust = np.full((len(_WIDTHS), len(squares)), 0.8 / len(_WIDTHS), np.float32)
    loadings = (axes * np.sqrt(np.maximum(squares, 1e-9))).astype(np.float32)
    return _Model(0 * ones, loadings, 0.05 * ones, trust, 0.3 * np.eye(len(squares), dtype="f"))


def _evidence(model: _Model, sums: Pixels, counts: Pixels) -> tuple[Pixels, Pixels]:
    """For each pixel, the precision that the samples give its factors, and their information."""
    weighted, count = model.loadings / model.noise, model.loadings.shape[1]
    outer = (weighted[:, :, None] * model.loadings[:, None]).reshape(len(weighted), -1)
    information = sums.T @ weighted - counts.T @ (model.means * weighted)
    return (counts.T @ outer).reshape(-1, count, count), information


def _from_samples(model: _Model, sums: Pixels, counts: Pixels) -> Pixels:
    # To a neighbour, the way in which a pixel differs from it is more noise.
    apart = ((model.loadings @ model.surprise) * model.loadings).sum(1, keepdims=True)
    precision, information = _evidence(model._replace(noise=model.noise + apart / 2), sums, counts)
    precision += np.eye(precision.shape[1], dtype=np.float32)
    return np.asarray(np.linalg.solve(precision, information[..., None])[..., 0])


def _conditioned(
    model: _Model, samples: Pixels, known: Pixels, prior: Pixels, scale: Pixels
) -> tuple[Pixels, Pixels]:
    """The mean and the covariance of each pixel's factors."""
    precision, information = _evidence(model, samples, known)
    sharpness = np.linalg.inv(model.surprise)
    doubts = np.linalg.inv(precision + sharpness / scale[:, None, None])
    return np.einsum("pkl,pl->pk", doubts, information + prior @ sharpness / scale[:, None]), doubts


def _updated(
    model: _Model,
    samples: Pixels,
    known: Pixels,
    factors: Pixels,
    doubts: Pixels,
    guesses: Pixels,
    scale: Pixels,
) -> tuple[_Model, Pixels]:
    """The next model, and the matrix that turns these factors into its own."""
    count, counts = factors.shape[1], known.sum(1)
    moments = doubts + factors[:, :, None] * factors[:, None]
    gram = np.empty((len(known), count + 1, count + 1))
    gram[:, :count, :count] = (known @ moments.reshape(len(moments), -1)).reshape(-1, count, count)
    gram[:, count, :count] = gram[:, :count, count] = known @ factors
    gram[:, count, count] = counts
    products = np.column_stack([samples @ factors, samples.sum(1)])
    sizes = np.append((model.loadings**2).mean(0) + 1e-7, 1)
    inverse = np.linalg.inv(gram + model.noise[..., None] * np.diag(1 / sizes))
    weights = np.einsum("ckl,cl->ck", inverse, products)
    left = (samples * samples).sum(1) - 2 * (weights * products).sum(1)
    left += np.einsum("ck,ckl,cl->c", weights, gram, weights)
    left += model.noise[:, 0] * np.einsum("ckl,ckl->c", inverse, gram)
    noise = np.maximum((left + model.noise[:, 0]) / (counts + 1), _LEAST_NOISE)

    overlap = np.einsum("vpk,wpk->kvw", guesses, guesses) + 1e-3 * np.eye(len(guesses))
    trust = np.linalg.solve(overlap, np.einsum("wpk,pk->kw", guesses, factors)[..., None])[..., 0].T
    change = (factors - np.einsum("wk,wpk->pk", trust, guesses)) / np.sqrt(scale)[:, None]
    surprise = (change.T @ change + np.tensordot(1 / scale, doubts, 1)) / len(change)

    # Factors of unit variance and orthogonal loadings converge in far fewer rounds.
    root = np.linalg.cholesky(moments.mean(0, dtype=np.float64) + 1e-6 * np.eye(count))
    loadings = weights[:, :count] @ root
    rotation = np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    turn = np.linalg.inv(root).T @ rotation
    parts = (
        *(weights[:, count:], loadings @ rotation, noise[:, None], trust @ rotation**2),
        turn.T @ surprise @ turn + 1e-5 * np.eye(count),
    )
    return _Model(*(part.astype(np.float32) for part in parts)), turn.astype(np.float32)
