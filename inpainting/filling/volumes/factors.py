"""Factor analysis: spectra as a few shared components, and noise of each channel's own.

Spectra are (channels, samples), at zero mean and about unit spread.
"""

from typing import NamedTuple

import numpy as np

from inpainting.images.pixels import Pixels

MOST_FACTORS = 32

_VARIMAX_ROUNDS = 30
_MOST_SAMPLES, _ROUNDS, _LEAST_NOISE = 4000, 4, 1e-4


class Factors(NamedTuple):
    """`axes` are orthonormal in units of `noise`, and `strengths` are the variances along them."""

    axes: Pixels  # (channels, factors)
    strengths: Pixels
    noise: Pixels  # The standard deviation of each channel's.


def leading(matrix: Pixels, count: int) -> tuple[Pixels, Pixels]:
    """The first left singular vectors, and the mean squares along them."""
    count = min(count, *matrix.shape)
    start = np.random.default_rng(0).standard_normal((matrix.shape[1], count + 8), np.float32)
    basis = np.linalg.qr(matrix @ start)[0]
    for _ in range(2):
        basis = np.linalg.qr(matrix @ (matrix.T @ basis))[0]
    along = (basis.T @ matrix).astype(np.float64)
    squares, turns = np.linalg.eigh(along @ along.T / matrix.shape[1])
    return basis @ turns[:, ::-1][:, :count].astype(np.float32), squares[::-1][:count]


def factors_of(spectra: Pixels) -> Factors:
    channels = len(spectra)
    some = spectra[:, :: -(-spectra.shape[1] // _MOST_SAMPLES)]
    edge = noise_edge(*some.shape)
    noise = np.ones((channels, 1), np.float32)
    for _ in range(_ROUNDS):
        axes, strengths = leading(some / noise, min(MOST_FACTORS, min(some.shape) // 3 + 1))
        axes = axes[:, strengths > edge]
        left = some - noise * (axes @ (axes.T @ (some / noise)))
        # A channel that rules a component fits its own noise with it, and seems to have none.
        free = np.maximum(1 - (axes * axes).sum(1, keepdims=True), 0.1) ** 2
        noise = np.sqrt(np.clip((left * left).mean(1, keepdims=True) / free, _LEAST_NOISE, 1))
    return Factors(*leading(spectra / noise, MOST_FACTORS), noise)


def unmixing(axes: Pixels) -> Pixels:
    """The rotation after which each axis holds the fewest channels (Kaiser's varimax)."""
    turn = np.eye(axes.shape[1], dtype=np.float32)
    for _ in range(_VARIMAX_ROUNDS):
        turned = axes @ turn
        left, _, right = np.linalg.svd(axes.T @ (turned**3 - turned * (turned**2).mean(0) / 2))
        turn = left @ right
    return turn


def noise_edge(channels: int, samples: int) -> float:
    """The greatest variance that unit noise shows along any axis (Marchenko and Pastur)."""
    return float((1 + np.sqrt(channels / samples)) ** 2)
