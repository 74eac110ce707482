"""The unrolled solver: pull towards the data, then shrink the spectra of overlapping tiles.

The canvas is treated as a torus. Arrays of tiles keep the tiles on their last axes, so that every
transform and every layer is a plain matrix product.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from inpainting.images.arrays import Array, full_precision
from inpainting.models.tiles.problem import Image, Problem

# Five describe a tile's mask, two its energy, and three its place among the channels.
N_TILE_FEATURES = 10

_TINY = 1e-14


class Layers(NamedTuple):
    """The network that all steps of one tile size share. A tile has side**2 / 2 frequencies."""

    encode: Float[Array, "width frequencies"]  # Summarises a tile's spectrum.
    describe: Float[Array, "width features"]  # Adds what is known of its mask and energy.
    gather: Float[Array, "width 5*width"]  # Takes in the four neighbouring tiles.
    decode: Float[Array, "frequencies width"]  # Scores each frequency.


class Step(NamedTuple):
    """The numbers of one step, in the order of their use."""

    memory: Float[Array, ""]  # The share of the last residual that is carried over.
    spread: Float[Array, " 1+octaves"]  # Log weights of a constant and of each density.
    momentum: Float[Array, ""]
    offset: Int[Array, "2"]  # The shift of the tile grid.
    # The windowed circuits as real matrices: half of the row frequencies, each in two parts.
    rows: Float[Array, "side side"]
    columns: Float[Array, "2*side 2*side"]
    borrowing: Float[Array, ""]  # How far a weak component takes its relatives' spectrum.
    own_bias: Float[Array, " width"]
    context_bias: Float[Array, " width"]
    context_gain: Float[Array, " width"]
    slope: Float[Array, " frequencies"]  # Of a frequency's score against its own log energy.
    threshold: Float[Array, " frequencies"]
    columns_back: Float[Array, "2*side 2*side"]
    rows_back: Float[Array, "side side"]


class Scale(NamedTuple):
    """The numbers of one tile size. Each field of `steps` has a first axis of rounds."""

    layers: Layers
    steps: Step


class State(NamedTuple):
    estimate: Image
    previous: Image
    residual: Image


@full_precision
def solve(scales: Sequence[Scale], problem: Problem) -> Image:
    """The filled canvas. Each round takes one step at each tile size."""

    # Recomputing a round costs less than storing its spectra for the backward pass.
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def one_round(state: State, steps: Sequence[Step]) -> tuple[State, None]:
        for scale, step in zip(scales, steps, strict=True):
            state = take_step(scale.layers, step, problem, state)
        return state, None

    first = State(problem.start, problem.start, jnp.zeros_like(problem.start))
    last, _ = jax.lax.scan(one_round, first, [scale.steps for scale in scales])
    return last.estimate + problem.base


def take_step(layers: Layers, step: Step, problem: Problem, state: State) -> State:
    residual = problem.observed * (problem.data - state.estimate) + step.memory * state.residual
    # A sample speaks for the pixels around it that have none, so its pull falls with the density.
    spread = jnp.exp(step.spread)
    pull = residual / (
        spread[0] + sum(s * d for s, d in zip(spread[1:], problem.densities, strict=True))
    )
    pulled = state.estimate + pull + step.momentum * (state.estimate - state.previous)

    def to_tile_grid(image: Array) -> Array:
        return jnp.roll(_mix(problem.mixing, image), step.offset, (1, 2))

    side = step.rows.shape[-1]
    tiles = _split(to_tile_grid(pulled), side)
    spectra = _on_columns(step.columns, step.rows @ tiles.reshape(side, -1))
    spectra = spectra.reshape(side // 2, 2, side, -1)
    energy = (spectra[:, 0] ** 2 + spectra[:, 1] ** 2).reshape(side * side // 2, -1)
    noise = _tile_means(to_tile_grid(pull) ** 2, side)
    share = _share_removed(layers, step, energy, noise, problem.coverage[side], problem.related)
    removed = (spectra * share.reshape(side // 2, 1, side, -1)).reshape(side, -1)
    removed = step.rows_back @ _on_columns(step.columns_back, removed)
    removed = jnp.roll(_overlap_add(removed.reshape(tiles.shape)), -step.offset, (1, 2))
    return State(pulled - _mix(problem.mixing.T, removed), state.estimate, residual)


def _share_removed(
    layers: Layers,
    step: Step,
    energy: Float[Array, "frequencies channels*down*across"],
    noise: Float[Array, "channels down across"],
    coverage: Float[Array, "6 channels down across"],
    related: Float[Array, "channels channels"],
) -> Float[Array, "frequencies channels*down*across"]:
    """How much of each coefficient to take away, between 0 and 1.

    It depends on ratios of energies only, so the solver follows any scaling of the input.
    """
    total = energy.mean(0).reshape(noise.shape) + _TINY
    reference = noise + 0.01 * total
    level = jnp.log(energy * (1 / reference).ravel() + 0.03)
    features = [
        *coverage[:5],
        jnp.log(total / reference) / 2,
        jnp.log(noise / reference + 0.01),
    ]
    if (channels := len(total)) > 1:
        # A component with little of the energy, such as chroma, borrows its relatives' spectrum.
        share = total / _mix(related, total)
        minor = 1 - share
        stacked = jnp.broadcast_to(related, (len(energy), channels, channels))
        pooled = (stacked @ energy.reshape(len(energy), channels, -1)).reshape(energy.shape)
        pooled = jnp.log(pooled * (1 / _mix(related, reference)).ravel() + 0.03)
        level += step.borrowing * minor.ravel() * (pooled - level)
        features += [minor, minor * coverage[5], minor * jnp.log(share) / 4]
    described = jnp.stack(features).reshape(len(features), -1)
    own = jax.nn.relu(
        layers.encode @ level
        + layers.describe[:, : len(features)] @ described
        + step.own_bias[:, None]
    )
    grid = own.reshape(-1, *total.shape)
    around = jnp.concatenate([grid, *(jnp.roll(grid, k, axis) for k in (1, -1) for axis in (2, 3))])
    context = own + jax.nn.relu(
        layers.gather @ around.reshape(len(around), -1) + step.context_bias[:, None]
    )
    score = (
        layers.decode @ (context * step.context_gain[:, None])
        + step.slope[:, None] * level
        + step.threshold[:, None]
    )
    # A sigmoid without the cost of an exponential.
    return 0.5 - 0.5 * score * jax.lax.rsqrt(4 + score * score)


def _on_columns(matrix: Array, spectra: Array) -> Array:
    """Multiply each row frequency's (part, column) axes. A stack of matrices saves two copies."""
    stacked = jnp.broadcast_to(matrix, (len(spectra) // 2, *matrix.shape))
    return (stacked @ spectra.reshape(*stacked.shape[:2], -1)).reshape(spectra.shape)


def _mix(matrix: Array, image: Array) -> Array:
    if len(image) == 1:
        return image
    return (matrix @ image.reshape(len(image), -1)).reshape(image.shape)


def _split(image: Array, side: int) -> Array:
    """(channels, height, width) to half-overlapping tiles (side, side, channels, down, across)."""
    channels, height, width = image.shape
    half = side // 2
    blocks = image.reshape(channels, height // half, half, width // half, half)
    blocks = blocks.transpose(2, 4, 0, 1, 3)
    blocks = jnp.concatenate([blocks, jnp.roll(blocks, -1, 4)], 1)
    return jnp.concatenate([blocks, jnp.roll(blocks, -1, 3)], 0)


def _overlap_add(tiles: Array) -> Array:
    """The adjoint of `_split`."""
    half, (channels, down) = len(tiles) // 2, tiles.shape[2:4]
    tiles = tiles[:half] + jnp.roll(tiles[half:], 1, 3)
    tiles = tiles[:, :half] + jnp.roll(tiles[:, half:], 1, 4)
    return tiles.transpose(2, 3, 0, 4, 1).reshape(channels, down * half, -1)


def _tile_means(image: Array, side: int) -> Array:
    half = side // 2
    sums = image.reshape(*image.shape[:-2], -1, half, image.shape[-1]).sum(-2)
    sums = sums.reshape(*sums.shape[:-1], -1, half).sum(-1)
    sums = sums + jnp.roll(sums, -1, -1)
    return (sums + jnp.roll(sums, -1, -2)) / side**2
