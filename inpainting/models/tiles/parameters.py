"""The tile model's parameters, and how they become the numbers that the solver reads."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import tncircuit as tn
from inpainting.images.arrays import Array, numpy_arithmetic
from inpainting.models.tiles.problem import DENSITY_OCTAVES
from inpainting.models.tiles.solver import N_TILE_FEATURES, Layers, Scale, Step

# Tile side, and the width of the layer that summarises a tile's spectrum.
WIDTHS = {32: 24, 16: 36}
ROUNDS = 10

# The dense layers, which an optimiser may treat as matrices.
LAYERS = ("encode", "gather", "decode")

# The parameters whose first axis is the round.
EACH_ROUND = (
    *("phases", "rotations", "step_slope", "step_threshold", "step_tilt", "own_bias"),
    *("context_bias", "context_gain", "spread", "momentum", "memory", "borrowing"),
)


@functools.cache
def tile_circuit(side: int) -> tn.Circuit:
    """A QFT with free rotations, then a phase on each pixel bit that adds half a frequency step.

    At half-integer frequencies a real tile's spectrum has no entry that is its own mirror image,
    so exactly half of it says everything, and the solver computes only that half.
    """
    n_wires = side.bit_length() - 1
    ramp = [tn.Diagonal([wire], [0, np.pi / 2 ** (wire + 1)]) for wire in range(n_wires)]
    return tn.qft(n_wires, "rotations").then(tn.Circuit(n_wires, ramp))


def initial_parameters(
    seed: int, widths: Mapping[int, int], rounds: int
) -> tuple[list[dict[str, Array]], Array]:
    """Plain shrinkage of windowed DFTs, with small random layers beside it; and the offsets."""
    rng = np.random.default_rng(seed)
    parameters = [_initial_scale(side, width, rounds, rng) for side, width in widths.items()]
    return parameters, grid_offsets(list(widths), rounds)


def grid_offsets(sides: list[int], rounds: int) -> Array:
    # The plastic number's powers spread successive grids evenly over the plane.
    order = np.arange(rounds * len(sides)).reshape(rounds, -1).T
    shifts = (order[..., None] * [0.7549, 0.5698] + 0.5) % 1 - 0.5
    return np.rint(shifts * np.array(sides)[:, None, None] / 2).astype(np.int32)


def _initial_scale(
    side: int, width: int, rounds: int, rng: np.random.Generator
) -> dict[str, Array]:
    frequencies = side * side // 2

    def layer(rows: int, columns: int, gain: float) -> Array:
        return rng.normal(size=(rows, columns)) * gain / np.sqrt(columns)

    def each_step(value: Any) -> Array:
        return np.repeat(np.asarray(value)[None], rounds, 0)

    both_axes = {name: each_step([p, p]) for name, p in tile_circuit(side).parameters.items()}
    initial = {
        **both_axes,
        "window": np.zeros(side // 2),
        "encode": layer(width, frequencies, 0.5),
        "describe": layer(width, N_TILE_FEATURES, 0.5),
        "gather": layer(width, 5 * width, 1.0),
        "decode": layer(frequencies, width, 0.1),
        "slope": np.ones(frequencies),
        "threshold": np.zeros(frequencies),
        "step_slope": np.ones(rounds),
        "step_threshold": np.linspace(-1, 0, rounds),
        "step_tilt": np.ones(rounds),
        "own_bias": np.zeros((rounds, width)),
        "context_bias": np.zeros((rounds, width)),
        "context_gain": np.ones((rounds, width)),
        "spread": each_step([-3.0, -2.0] + [-1.5] * (DENSITY_OCTAVES - 1)),
        "momentum": each_step(0.2),
        "memory": each_step(0.0),
        "borrowing": each_step(0.5),
    }
    return {
        k: v.astype(np.complex64 if k == "rotations" else np.float32) for k, v in initial.items()
    }


@numpy_arithmetic
def to_scale(parameters: Mapping[str, Array], offsets: Array) -> Scale:
    """One tile size's trained parameters, as the solver reads them."""
    p, side = parameters, 2 * len(parameters["window"])
    # Outside training NumPy does this once, and leaves nothing of it for JAX to compile.
    xp: Any = jnp if isinstance(p["window"], jax.core.Tracer) else np
    # Sine and cosine of the same angles: overlapping windows' squares always add up to one.
    angles = np.pi * (np.arange(side // 2, dtype="f") + 0.5) / side + 0.1 * (
        p["window"] - p["window"][::-1]
    )
    window = xp.concatenate([xp.sin(angles), xp.cos(angles)])
    circuits = {name: p[name] for name in ("phases", "rotations")}
    folded = np.minimum(np.arange(side) + 0.5, side - 0.5 - np.arange(side)) / side
    log_radius = np.log(4 * np.hypot(folded[: side // 2, None], folded), dtype="f").ravel()
    steps = Step(
        offset=offsets,
        memory=p["memory"],
        spread=p["spread"],
        momentum=p["momentum"],
        windows=tn.fused.windows(tile_circuit(side), circuits, window),
        borrowing=p["borrowing"],
        own_bias=p["own_bias"],
        context_bias=p["context_bias"],
        context_gain=p["context_gain"],
        slope=p["step_slope"][:, None] * p["slope"],
        threshold=p["threshold"]
        + p["step_threshold"][:, None]
        - p["step_tilt"][:, None] * log_radius,
    )
    return Scale(Layers(p["encode"] / 2, p["describe"], p["gather"], p["decode"]), steps)
