"""The whole-canvas solver: a Wiener filter on a QFT circuit, under a spectrum learned as it goes.

Each round reads a prior signal-to-noise ratio for every frequency off the present coefficients and
misfit, and takes a few conjugate-gradient steps towards the posterior mean under that prior. Those
steps keep it stable on any mask, and long-range order shows as a few peaks of the prior.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

import tncircuit as tn
from inpainting.images.arrays import Array, numpy_arithmetic, xp
from inpainting.models.hybrid.overtones import overtones
from inpainting.models.tiles.grid import cell_blur

ROUNDS, _INNER_STEPS = 7, 3
LARGEST_WIRES = 9

_POOL = 4
_FINE, _COARSE = 5, 19
_FINE_WIDTH, _COARSE_WIDTH = 6, 20
_TINY = 1e-12

# A peak counts as strong, and so as having overtones, from this signal-to-noise ratio.
_STRONG = 50.0

Plane = Float[Array, "side side"]
Spectrum = Float[Array, "2 side side"]
Circuits = tuple[tn.PreparedCircuit, ...]
_State = tuple[Array, ...]


class Prior(NamedTuple):
    """The layers that turn energies into a prior. All but `phases` and `bias` serve every round."""

    phases: Float[Array, "2 tied"]
    coarse_in: Float[Array, "coarse_width coarse"]
    coarse_out: Float[Array, "fine_width+1 coarse_width"]
    fine_in: Float[Array, "fine_width+1 fine"]
    fine_out: Float[Array, " fine_width"]
    coarse_bias: Float[Array, "rounds coarse_width"]
    fine_bias: Float[Array, "rounds fine_width+1"]


class Fit(NamedTuple):
    estimate: Plane
    # Coefficients in use for each sample, and the share of the energy that is in sharp peaks.
    freedom: Float[Array, ""]
    order: Float[Array, ""]


def initial_prior(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The DFT, and a prior that follows the smoothed energy, with small random layers beside it."""

    def layer(rows: int, columns: int, gain: float) -> np.ndarray:
        return rng.normal(size=(rows, columns)) * gain / np.sqrt(columns)

    fine_in = layer(_FINE_WIDTH + 1, _FINE, 1.0)
    fine_in[0] = [0.3, 1.2, 1.2, 0, 0]
    fine_bias = np.zeros((ROUNDS, _FINE_WIDTH + 1))
    fine_bias[:, 0] = -3
    return {
        "phases": np.stack([_qft(LARGEST_WIRES).parameters["phases"]] * 2),
        "coarse_in": layer(_COARSE_WIDTH, _COARSE, 1.0),
        "coarse_out": layer(_FINE_WIDTH + 1, _COARSE_WIDTH, 0.2),
        "fine_in": fine_in,
        "fine_out": layer(1, _FINE_WIDTH, 0.2)[0],
        "coarse_bias": np.zeros((ROUNDS, _COARSE_WIDTH)),
        "fine_bias": fine_bias,
    }


def circuits(phases: Float[Array, "2 tied"], side: int) -> Circuits:
    """The row and the column circuit. They are tied, so a smaller canvas drops the far pairs."""
    n_wires = side.bit_length() - 1
    return tuple(
        _qft(n_wires).with_parameters({"phases": axis[: 4 * (n_wires - 1)]}).prepare(side)
        for axis in phases
    )


@numpy_arithmetic
def fit(prior: Prior, pair: Circuits, data: Plane, observed: Plane, own: Plane) -> Fit:
    """`data` has zero mean and unit spread where it is observed, and is zero elsewhere.

    `own` is the mask's `aliases.own_shares`.
    """
    rows, columns = pair
    rate = xp.maximum(observed.mean(), 1 / observed.size)
    data, observed = (plane[rows.order].T[columns.order] for plane in (data, observed))

    def analyze(pixels: Plane) -> Spectrum:
        return rows.adjoint(columns.adjoint_real(pixels))

    def synthesize(spectrum: Spectrum) -> Plane:
        return columns.forward_real(rows.forward(spectrum))

    def one_round(state: _State, biases: tuple[Array, Array]) -> _State:
        estimate, spectrum, misfit, ratio = state
        ratio = _signal_to_noise(prior, *biases, spectrum, misfit, ratio, rate)
        ratio = ratio * own + _TINY
        kept, penalty = ratio / (1 + ratio), 1 / ratio

        def descend(state: _State, _: Array) -> _State:
            estimate, spectrum, misfit, direction, before = state
            slope = misfit - penalty * spectrum
            size = (kept * slope * slope).sum() + _TINY
            direction = kept * slope + size / before * direction
            pixels = synthesize(direction)
            response = analyze(observed * pixels) / rate
            step = size / ((direction * (response + penalty * direction)).sum() + _TINY)
            moved = estimate + step * pixels, spectrum + step * direction, misfit - step * response
            return (*moved, direction, size)

        first: _State = (estimate, spectrum, misfit, xp.zeros(spectrum.shape), 1 + xp.zeros(()))
        return (*xp.fold(descend, first, np.arange(_INNER_STEPS))[:3], ratio)

    misfit, nothing = analyze(data) / rate, xp.zeros(data.shape)
    first: _State = (nothing, xp.zeros(misfit.shape), misfit, nothing)
    biases = (prior.coarse_bias, prior.fine_bias)
    estimate, spectrum, _, ratio = xp.fold(one_round, first, biases, recompute=True)
    estimate += overtones(
        synthesize(spectrum * ratio / (_STRONG + ratio)),
        lambda plane: synthesize(analyze(plane) * own / (1 + ratio)),
        observed * (data - estimate),
        observed,
    )
    energy = spectrum[0] ** 2 + spectrum[1] ** 2
    peaks = (energy * (_radius(len(data)) > 0.02) * ratio / (20 + ratio)).sum()
    return Fit(
        estimate[np.argsort(columns.order)].T[np.argsort(rows.order)],
        (ratio / (1 + ratio)).mean() / rate,
        peaks / (energy.sum() + 1),
    )


def _signal_to_noise(
    prior: Prior,
    coarse_bias: Array,
    fine_bias: Array,
    spectrum: Spectrum,
    misfit: Spectrum,
    ratio: Plane,
    rate: Array,
) -> Plane:
    """Each frequency's prior variance, in units of the noise that sampling spreads over it."""
    side = len(ratio)
    alone = spectrum + misfit
    noise = misfit[0] ** 2 + misfit[1] ** 2
    unit = noise.mean() + 1e-5 / rate
    energy, noise = (alone[0] ** 2 + alone[1] ** 2) / unit, noise / unit
    near = cell_blur(energy)
    fine = xp.log(
        xp.stack([energy + 0.3, near + 0.1, cell_blur(near) + 0.1, noise + 0.5, ratio + 1])
    )

    # A line-hop path smears each peak along a column, and line jitter along a row or a column.
    pooled = _pooled(xp.stack([energy, noise]), _POOL)
    wider = cell_blur(pooled)
    widest = _enlarged(cell_blur(_pooled(wider, 4)), 4)
    ridges = [_along(pooled, axis) for axis in (1, 2)]
    overall = xp.stack(
        [
            xp.log(rate) / 2 + 1,
            (ratio / (1 + ratio)).mean() / rate,
            xp.log(unit * rate) / 3,
            np.log(side / 256, dtype=np.float32),
        ]
    )
    radius = _radius(side // _POOL) + 1 / side
    coarse = xp.concatenate(
        [
            xp.log(xp.concatenate([pooled, wider, cell_blur(widest), *ridges]) + 0.05),
            xp.log(_along(widest, 1) * _along(widest, 2) + 0.05),
            xp.log(1 + cell_blur(_pooled(ratio[None], _POOL))),
            np.stack([np.log(4 * radius), 4 * radius - 1]),
            xp.broadcast_to(overall[:, None, None], (len(overall), *radius.shape)),
        ]
    ).reshape(_COARSE, -1)
    hidden = xp.relu(prior.coarse_in @ coarse + coarse_bias[:, None])
    context = (prior.coarse_out @ hidden + fine_bias[:, None]).reshape(-1, *radius.shape)
    units = (prior.fine_in @ fine.reshape(_FINE, -1)).reshape(-1, side, side)
    units += _enlarged(context, _POOL)
    hidden = xp.relu(units[1:]).reshape(_FINE_WIDTH, -1)
    score = units[0] + (prior.fine_out[None] @ hidden).reshape(side, side)
    return xp.exp(xp.minimum(xp.maximum(score, -9), 12))


@functools.cache
def _qft(n_wires: int) -> tn.Circuit:
    return tn.qft(n_wires, "diagonals", tied=True)


def _radius(side: int) -> np.ndarray:
    frequencies = np.fft.fftfreq(side).astype(np.float32)
    return np.asarray(np.hypot(frequencies[:, None], frequencies))


def _along(array: Array, axis: int) -> Array:
    return xp.broadcast_to(array.mean(axis, keepdims=True), array.shape)


def _pooled(planes: Array, factor: int) -> Array:
    count, side = len(planes), planes.shape[-1] // factor
    rows = planes.reshape(count, side, factor, -1).mean(2)
    return rows.reshape(count, side, side, factor).mean(3)


def _enlarged(planes: Array, factor: int) -> Array:
    # Fused into its reader, a repeat along the last axis stops XLA from using vectors.
    return xp.materialize(planes.repeat(factor, -1)).repeat(factor, -2)
