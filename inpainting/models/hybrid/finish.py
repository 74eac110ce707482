"""A few convolutions that correct the tiles' estimate.

Shrinkage sees only energies. These see signs and places too: edges, point sources, a dark floor,
and whether an observed pixel is better kept or estimated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
from jaxtyping import Float

from inpainting.images.arrays import Array, xp
from inpainting.models.hybrid.survey import Advice
from inpainting.models.tiles.grid import cell_blur, enlarged, tile_means
from inpainting.models.tiles.problem import Image, Problem
from inpainting.models.tiles.solver import State

# The convolutions run on blocks of 2x2 pixels, each of which has this many planes.
N_INPUTS, N_OUTPUTS = 4 * 6, 4 * 2

_CELL_STRIDE = 8


class Finish(NamedTuple):
    """Each convolution is a matrix from a 3x3 neighbourhood."""

    entry: Float[Array, "9*inputs width"]
    inform: Float[Array, "summary width"]
    body: Sequence[Float[Array, "9*width width"]]
    biases: Float[Array, "1+depth width"]
    exit: Float[Array, "width outputs"]


class Draft(NamedTuple):
    """What the tiles hand over. `planes` are in the local `unit`."""

    estimate: Image
    residual: Image
    unit: Image
    planes: Float[Array, "6 channels rows columns"]  # The last is the mask.
    summary: Float[Array, "summary channels down across"]


def draft_of(
    problem: Problem,
    advice: Advice,
    last: State,
    trace: Image,
    summary: Float[Array, "summary channels down across"],
) -> Draft:
    estimate, mask = last.estimate + problem.base, problem.observed
    residual = mask * (problem.data - last.estimate)
    moments = tile_means(xp.stack([estimate, residual**2]), 2 * _CELL_STRIDE)
    detail = estimate - enlarged(moments[0], _CELL_STRIDE)
    contrast = tile_means(detail**2, 2 * _CELL_STRIDE) + moments[1]
    unit = enlarged(xp.sqrt(contrast + 0.3 * cell_blur(contrast) + 1e-10), _CELL_STRIDE)
    elsewhere = advice.whole - last.estimate
    planes = xp.stack([detail, 3 * residual, 3 * (last.estimate - last.previous), trace, elsewhere])
    planes /= unit
    planes = xp.concatenate([planes * xp.rsqrt(1 + planes**2 / 36), mask[None]])
    return Draft(estimate, residual, unit, planes, summary)


def finished(finish: Finish, draft: Draft) -> Image:
    estimate, residual, unit, planes, summary = draft
    mask = planes[-1]
    channels, height, width = mask.shape
    blocks = planes.reshape(-1, channels, height // 2, 2, width // 2, 2).transpose(1, 2, 4, 0, 3, 5)
    # A cell's centre is a stride past its corner.
    informed = summary.reshape(len(summary), -1).T @ finish.inform
    informed = informed.reshape(*summary.shape[1:], -1)
    informed = xp.roll(informed.repeat(4, 1).repeat(4, 2), (2, 2), (1, 2))
    hidden = _convolved(finish.entry, blocks.reshape(*blocks.shape[:3], -1))
    hidden += informed + finish.biases[0]
    for matrix, bias in zip(finish.body, finish.biases[1:], strict=True):
        hidden += _convolved(matrix, xp.relu(hidden)) + bias
    outputs = (xp.relu(hidden) @ finish.exit).reshape(*hidden.shape[:3], 2, 2, 2)
    change, kept = outputs.transpose(3, 0, 1, 4, 2, 5).reshape(2, *mask.shape)
    change *= 0.1 * unit
    return estimate + change + mask * 0.5 * (1 + xp.tanh(kept)) * (residual - change)


def _convolved(matrix: Array, blocks: Array) -> jax.Array:
    return xp.correlate(blocks, matrix.reshape(3, 3, blocks.shape[-1], -1))
