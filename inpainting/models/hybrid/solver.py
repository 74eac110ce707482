"""The tile solver, advised by the whole-canvas fit, and with a memory from step to step.

Tiles shrink what differs from the *trusted* share of that fit: all of it on a lattice, so that
they see only defects, and none on most photographs. A memory of a few numbers for each tile sets
that share, and how hard the samples pull, which is how noise is told from detail.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from inpainting.images.arrays import Array, numpy_arithmetic, xp
from inpainting.models.hybrid import survey
from inpainting.models.hybrid.finish import Draft, Finish, draft_of, finished
from inpainting.models.hybrid.survey import Advice
from inpainting.models.tiles import solver as tiles
from inpainting.models.tiles.grid import cell_blur, enlarged, tile_means
from inpainting.models.tiles.problem import Image, Problem

# A cell is a tile of this side. The larger tiles have twice the side.
CELL = 16

N_CELL_FEATURES = survey.N_STATISTICS + 11

# A tile's energy against the noise floor and against the whole-canvas misfit.
N_GAUGES = 2

Cells = Float[Array, "width channels down across"]


class Recall(NamedTuple):
    """What one tile size adds to the tile solver's layers."""

    recall: Float[Array, "width cell+memories+gauges"]
    # A summary sets the slopes of a tile's scores against its own levels and the whole fit's.
    steer: Float[Array, "2 width"]
    hint: Float[Array, " frequencies"]
    # With several channels: the memories of a component's kin, and the slope against their levels.
    consult: Float[Array, "width width+tones"]
    follow: Float[Array, "1 width"]


class Control(NamedTuple):
    """Reads what is known of each cell, and sets each round's trust, pull and memory."""

    first: Float[Array, "cell features"]
    first_bias: Float[Array, " cell"]
    second: Float[Array, "cell cell"]
    second_bias: Float[Array, " cell"]
    opening: Float[Array, "1 cell"]  # The trust that the start has.
    controls: Float[Array, "rounds 3 cell+memories"]
    control_bias: Float[Array, "rounds 3"]
    # What pages add to the gain, the carry, the momentum and every score, at each tile size.
    paging: Float[Array, "rounds 2 4"]
    tracing: Float[Array, " rounds"]  # Weights of the rounds' changes, whose sum the finish sees.


class Learned(NamedTuple):
    """Large tiles come first in `scales` and `recalls`."""

    scales: Sequence[tiles.Scale]
    recalls: Sequence[Recall]
    control: Control
    finish: Finish


class _State(NamedTuple):
    images: tiles.State
    memories: tuple[Cells, ...]
    trace: Image


@numpy_arithmetic
def solve(numbers: Learned, problem: Problem, advice: Advice) -> Image:
    """The estimate of every pixel, the observed ones too."""
    return finished(numbers.finish, drafted(numbers, problem, advice))


@numpy_arithmetic
def drafted(numbers: Learned, problem: Problem, advice: Advice) -> Draft:
    control, weights = numbers.control, problem.mixing**2
    features = _cell_features(problem, advice)
    hidden = xp.relu(_dense(control.first, features, control.first_bias))
    by_channel = hidden + xp.relu(_dense(control.second, hidden, control.second_bias))
    cells = _mixed(weights, by_channel)
    gauges = xp.log(_mixed(weights, xp.stack([advice.floor, advice.misfit])))
    hints = [_hint(scale, problem, advice) for scale in numbers.scales]
    is_joint = len(weights) > 1

    def one_round(state: _State, own: tuple) -> _State:
        steps, controls, control_bias, paging, tracing = own
        images, memories = state.images, list(state.memories)
        known = xp.concatenate([cells, _finer(memories[0]), memories[1]])
        trust, gain, carry = _mixed(weights.T, _dense(controls, known, control_bias))
        trusted = _trusted(trust, advice)
        gain, carry = (enlarged(0.5 * xp.tanh(plane), CELL // 2) for plane in (gain, carry))
        for index, (step, recall) in enumerate(zip(steps, numbers.recalls, strict=True)):
            layers, (estimate, previous, residual) = numbers.scales[index].layers, images
            if is_joint:
                step = _for_pages(step, paging[index] * advice.tones[0, 0])
            residual = (
                problem.observed * (problem.data - estimate) + (step.memory + carry) * residual
            )
            pull = tiles.pull_of(step, problem, residual * (1 + gain))
            pulled = estimate + pull + step.momentum * (estimate - previous)
            spectra = tiles.analyze(step, problem, pulled - trusted)
            level, features = tiles.describe(step, problem, spectra, pull)
            if index == 0:
                seen = [_coarser(cells), memories[0], _coarser(memories[1])]
            else:
                seen = [cells, _finer(memories[0]), memories[1]]
            seen.append(xp.tanh((xp.log(features.reference) - gauges) / 8 - 0.2) * 4)
            recalled = _dense(recall.recall, xp.concatenate(seen)).reshape(len(recall.recall), -1)
            if is_joint:
                recalled += _consulted(recall, advice, memories[index])
            summary = tiles.summarise(layers, step, level, features, recalled)
            memory = summary * xp.rsqrt(1 + (summary * summary).mean(0))
            steer = recall.steer @ memory
            score = tiles.scores(layers, step, level, summary) + steer[0] * level
            score += steer[1] * recall.hint[:, None] * hints[index]
            if is_joint:
                score += (recall.follow @ memory) * _kin_above(advice, level)
            images = tiles.State(
                pulled - tiles.removed(step, problem, spectra, score), estimate, residual
            )
            memories[index] = memory.reshape(memories[index].shape)
        trace = state.trace + tracing * (images.estimate - state.images.estimate)
        return _State(images, tuple(memories), trace)

    opening = _dense(control.opening, by_channel)[0]
    start = problem.start + _trusted(opening, advice._replace(whole=advice.whole - problem.start))
    nothing = xp.zeros(start.shape)
    memories = tuple(
        xp.zeros((len(recall.recall), *grid.shape[1:]))
        for recall, grid in zip(numbers.recalls, (_coarser(cells), cells), strict=True)
    )
    steps = [scale.steps for scale in numbers.scales]
    # Recomputing a round costs XLA less than storing its spectra for the backward pass.
    last = xp.fold(
        one_round,
        _State(tiles.State(start, start, nothing), memories, nothing),
        (steps, control.controls, control.control_bias, control.paging, control.tracing),
        recompute=True,
    )
    summary = xp.concatenate([by_channel, _mixed(weights.T, last.memories[1])])
    return draft_of(problem, advice, last.images, last.trace, summary)


def _cell_features(problem: Problem, advice: Advice) -> Cells:
    """How well the whole-canvas fit does around each cell, and how much there is to fit."""
    mask, whole = problem.observed, advice.whole + problem.base
    misfit = mask * (problem.data - advice.whole)
    planes = [
        mask,
        misfit,
        misfit**2,
        problem.data**2,
        misfit * whole,
        whole,
        whole**2,
        problem.base,
    ]
    means = tile_means(xp.stack([*planes, xp.broadcast_to(advice.edge, mask.shape)]), CELL)
    density, offset, squares, detail, overlap, level, power, base, edge = means
    relief = xp.maximum(power - level**2, 0)
    wide = cell_blur(cell_blur(xp.stack([density, squares, detail, overlap - offset * level])))
    few = 1 / CELL**2

    def against(sums: Array, count: Array, usual: Array) -> Array:
        return xp.log((sums + few * usual) / (count + few) / usual + 0.02) / 2

    local = [
        against(squares, density, advice.misfit),
        against(wide[1], wide[0], advice.misfit),
        against(detail, density, advice.floor),
        against(wide[2], wide[0], advice.floor),
        xp.log(relief / advice.misfit + 0.01) / 2,
        xp.arcsinh(8 * offset * xp.rsqrt((density + few) * advice.misfit)) / 2,
        xp.tanh(2 * wide[3] / ((wide[0] + few) * (cell_blur(relief) + 0.1 * advice.misfit))),
        xp.arcsinh(base),
        xp.log(density + 0.004) / 2 + 1,
        xp.log(wide[0] + 0.001) / 2 + 1,
        2 * edge,
    ]
    overall = xp.broadcast_to(
        advice.statistics[..., None, None], (survey.N_STATISTICS, *base.shape)
    )
    return xp.concatenate([xp.stack(local), overall])


def _hint(scale: tiles.Scale, problem: Problem, advice: Advice) -> tiles.ByFrequency:
    """The shape of the whole fit's spectrum in each tile: where a lattice's own changes will be."""
    step = jax.tree.map(lambda stacked: stacked[0], scale.steps)
    energy = tiles.energies(
        tiles.analyze(step._replace(offset=np.zeros(2, int)), problem, advice.whole)
    )
    return xp.log(1 + energy / (energy.mean(0) + 1e-10))


def _for_pages(step: tiles.Step, changes: Float[Array, " 4"]) -> tiles.Step:
    return step._replace(
        spread=step.spread - changes[0],
        memory=step.memory + changes[1],
        momentum=step.momentum + changes[2],
        threshold=step.threshold + 4 * changes[3],
    )


def _consulted(recall: Recall, advice: Advice, memory: Cells) -> Float[Array, "width tiles"]:
    tones = xp.broadcast_to(advice.tones[..., None, None], (survey.N_TONES, *memory.shape[1:]))
    heard = xp.concatenate([_mixed(advice.kin, memory), tones])
    return recall.consult @ heard.reshape(len(heard), -1)


def _kin_above(advice: Advice, level: tiles.ByFrequency) -> tiles.ByFrequency:
    """By how much each coefficient's level falls short of the same one's among its kin."""
    difference = advice.kin - np.eye(len(advice.kin), dtype="f") * advice.kin.sum(1)
    stacked = xp.broadcast_to(difference, (len(level), *difference.shape))
    return (stacked @ level.reshape(len(level), len(difference), -1)).reshape(level.shape)


def _trusted(score: Array, advice: Advice) -> Image:
    # It reaches a little past 0 and 1, so that both can be had exactly. A score of 0 gives 0.
    return enlarged(0.5 + 0.6 * xp.tanh(score - 1.2), CELL // 2) * advice.whole


def _dense(matrix: Array, cells: Cells, bias: Array | None = None) -> Cells:
    result = matrix @ cells.reshape(len(cells), -1)
    return (result if bias is None else result + bias[:, None]).reshape(-1, *cells.shape[1:])


def _mixed(weights: Array, cells: Cells) -> Cells:
    """Between channels and their decorrelated components."""
    if len(weights) == 1:
        return cells
    return (weights @ cells.reshape(*cells.shape[:2], -1)).reshape(cells.shape)


def _coarser(cells: Cells) -> Cells:
    """A large tile covers four cells that do not overlap."""
    rows = cells[..., ::2, :]
    corners = rows[..., ::2] + xp.roll(rows[..., ::2], -1, -1)
    return (corners + xp.roll(corners, -1, -2)) / 4


def _finer(large: Cells) -> Cells:
    """Odd cells share their centre with a large tile, and even ones lie between two."""
    for axis in (3, 2):
        between = (large + xp.roll(large, 1, axis)) / 2
        shape = (*large.shape[:axis], -1, *large.shape[axis + 1 :])
        large = xp.stack([between, large], axis + 1).reshape(shape)
    return large
