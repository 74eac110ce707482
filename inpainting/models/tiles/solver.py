"""The unrolled solver: pull towards the data, then shrink the spectra of overlapping tiles."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from jaxtyping import Float, Int

import tncircuit as tn
from inpainting.images.arrays import Array, numpy_arithmetic, xp
from inpainting.models.tiles.grid import mix, tile_means
from inpainting.models.tiles.problem import Image, Problem

# Five describe a tile's mask, two its energy, and three its place among the channels.
N_TILE_FEATURES = 10

_TINY = 1e-14

# `tiles` counts channels, then tiles down, then tiles across.
ByFrequency: TypeAlias = Float[Array, "frequencies tiles"]
Spectra: TypeAlias = tuple[ByFrequency, ByFrequency]  # Real and imaginary parts.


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
    windows: tn.fused.Windows
    borrowing: Float[Array, ""]  # How far a weak component takes its relatives' spectrum.
    own_bias: Float[Array, " width"]
    context_bias: Float[Array, " width"]
    context_gain: Float[Array, " width"]
    slope: Float[Array, " frequencies"]  # Of a frequency's score against its own log energy.
    threshold: Float[Array, " frequencies"]


class Scale(NamedTuple):
    """The numbers of one tile size. Each field of `steps` has a first axis of rounds."""

    layers: Layers
    steps: Step


class State(NamedTuple):
    estimate: Image
    previous: Image
    residual: Image


@numpy_arithmetic
def solve(scales: Sequence[Scale], problem: Problem) -> Image:
    """The filled canvas. Each round takes one step at each tile size."""

    def one_round(state: State, steps: Sequence[Step]) -> State:
        for scale, step in zip(scales, steps, strict=True):
            state = take_step(scale.layers, step, problem, state)
        return state

    first = State(problem.start, problem.start, xp.zeros(problem.start.shape))
    # Recomputing a round costs XLA less than storing its spectra for the backward pass.
    last = xp.fold(one_round, first, [scale.steps for scale in scales], recompute=True)
    return last.estimate + problem.base


def take_step(layers: Layers, step: Step, problem: Problem, state: State) -> State:
    residual = problem.observed * (problem.data - state.estimate) + step.memory * state.residual
    pull = pull_of(step, problem, residual)
    pulled = state.estimate + pull + step.momentum * (state.estimate - state.previous)
    spectra = analyze(step, problem, pulled)
    level, features = describe(step, problem, spectra, pull)
    score = scores(layers, step, level, summarise(layers, step, level, features))
    return State(pulled - removed(step, problem, spectra, score), state.estimate, residual)


def pull_of(step: Step, problem: Problem, residual: Image) -> Image:
    """A sample speaks for the pixels around it that have none, so its pull falls with density."""
    spread = xp.exp(step.spread)
    return residual / (
        spread[0] + sum(s * d for s, d in zip(spread[1:], problem.densities, strict=True))
    )


def analyze(step: Step, problem: Problem, image: Image) -> Spectra:
    return step.windows.analyze(_on_grid(step, problem, image))


def energies(spectra: Spectra) -> ByFrequency:
    return spectra[0] ** 2 + spectra[1] ** 2


class Features(NamedTuple):
    numbers: Float[Array, "features channels down across"]
    reference: Float[Array, "channels down across"]  # The energy that levels are measured against.


def describe(
    step: Step, problem: Problem, spectra: Spectra, pull: Image
) -> tuple[ByFrequency, Features]:
    """Each coefficient's log energy, and what else is known of each tile.

    All are ratios of energies, so the solver follows any scaling of the input.
    """
    side, energy = step.windows.side, energies(spectra)
    noise = tile_means(_on_grid(step, problem, pull) ** 2, side)
    coverage, related = problem.coverage[side], problem.related
    total = energy.mean(0).reshape(noise.shape) + _TINY
    reference = noise + 0.01 * total
    level = xp.log(energy * (1 / reference).ravel() + 0.03)
    features = [
        *coverage[:5],
        xp.log(total / reference) / 2,
        xp.log(noise / reference + 0.01),
    ]
    if (channels := len(total)) > 1:
        # A component with little of the energy, such as chroma, borrows its relatives' spectrum.
        share = total / mix(related, total)
        minor = 1 - share
        stacked = xp.broadcast_to(related, (len(energy), channels, channels))
        pooled = (stacked @ energy.reshape(len(energy), channels, -1)).reshape(energy.shape)
        pooled = xp.log(pooled * (1 / mix(related, reference)).ravel() + 0.03)
        level += step.borrowing * minor.ravel() * (pooled - level)
        features += [minor, minor * coverage[5], minor * xp.log(share) / 4]
    return level, Features(xp.stack(features), reference)


def summarise(
    layers: Layers, step: Step, level: ByFrequency, features: Features, advice: Array | float = 0
) -> Float[Array, "width tiles"]:
    """What a tile and its four neighbours show. `advice` is added to what the tile itself does."""
    described = features.numbers.reshape(len(features.numbers), -1)
    own = xp.relu(
        layers.encode @ level
        + layers.describe[:, : len(described)] @ described
        + step.own_bias[:, None]
        + advice
    )
    grid = own.reshape(-1, *features.reference.shape)
    around = xp.concatenate([grid, *(xp.roll(grid, k, axis) for k in (1, -1) for axis in (2, 3))])
    return own + xp.relu(
        layers.gather @ around.reshape(len(around), -1) + step.context_bias[:, None]
    )


def scores(layers: Layers, step: Step, level: ByFrequency, summary: Array) -> ByFrequency:
    """High for a coefficient to keep, and low for one to remove."""
    return (
        layers.decode @ (summary * step.context_gain[:, None])
        + step.slope[:, None] * level
        + step.threshold[:, None]
    )


def removed(step: Step, problem: Problem, spectra: Spectra, score: ByFrequency) -> Image:
    """The image of what the scores take away: between none and all of each coefficient."""
    # Twice a sigmoid, without the cost of an exponential. Twice, as the spectra are halves.
    share = 1 - score * xp.rsqrt(4 + score * score)
    image = step.windows.synthesize(spectra[0] * share, spectra[1] * share, problem.data.shape)
    return mix(problem.mixing.T, xp.roll(image, -step.offset, (1, 2)))


def _on_grid(step: Step, problem: Problem, image: Image) -> Image:
    return xp.roll(mix(problem.mixing, image), step.offset, (1, 2))
