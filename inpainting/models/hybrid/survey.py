"""From a canvas to the tile solver's problem, by way of the whole-canvas fit."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from inpainting.images import pyramid
from inpainting.images.arrays import Array
from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK
from inpainting.images.pixels import Pixels, mirrored
from inpainting.images.threads import in_parallel
from inpainting.models.hybrid import samples
from inpainting.models.hybrid.aliases import own_shares
from inpainting.models.hybrid.units import Units, ramps, slopes, units_of
from inpainting.models.hybrid.whole import Fit
from inpainting.models.interface import Canvas
from inpainting.models.tiles.problem import Image, Problem, pose

# Of the whole-canvas fit, which was trained on these.
SIDES = (64, 256, 512)

N_STATISTICS = samples.N_STATISTICS + 5
N_TONES = 3

_GUIDE_SWEEPS, _FAR_BLOCKS = 8, 4

# Over this many pixels, the whole-canvas fit suffers from joining opposite edges.
_EDGE_REACH = 12

# `whole.fit`, with its parameters given.
WholeFitter = Callable[[Pixels, Pixels, Pixels], Fit]


class Survey(NamedTuple):
    """What is known of a canvas before the tiles run. Images are in each channel's `units`."""

    units: Sequence[Units]
    data: Image
    observed: Mask
    guide: Float[np.ndarray, "channels down across"]
    whole: Image
    floor: Float[np.ndarray, "channels 1 1"]  # See `samples.roughness`.
    misfit: Float[np.ndarray, "channels 1 1"]  # The mean square that `whole` leaves.
    statistics: Float[np.ndarray, "statistics channels"]
    mixing: Float[np.ndarray, "channels channels"]
    related: Float[np.ndarray, "channels channels"]
    are_pages: bool

    def transposed(self) -> "Survey":
        statistics = self.statistics.copy()
        statistics[samples.ADJACENT] = statistics[samples.ADJACENT][::-1].copy()
        images = {name: getattr(self, name).mT for name in ("data", "observed", "guide", "whole")}
        return self._replace(statistics=statistics, **images)


class Advice(NamedTuple):
    """The part of a survey that the solver reads beside its `Problem`."""

    whole: Image  # Less the problem's base.
    floor: Float[Array, "channels 1 1"]
    misfit: Float[Array, "channels 1 1"]
    statistics: Float[Array, "statistics channels"]
    edge: Float[Array, "rows columns"]  # 1 at the canvas's edge, and 0 well inside it.
    # The weights with which each component hears from the others.
    kin: Float[Array, "channels channels"]
    # 1, whether it is the mean page, and how fast it changes. All are 0 but for pages.
    tones: Float[Array, "tones channels"]


def side_for(shape: Sequence[int]) -> int:
    return next((side for side in SIDES if side >= max(shape)), SIDES[-1])


def padded(plane: Array, side: int) -> Pixels:
    return np.pad(np.asarray(plane, np.float32), [(0, side - have) for have in plane.shape])


def survey(canvas: Canvas, fit_whole: WholeFitter) -> Survey:
    values, observed, overview = canvas
    if overview.are_pages:
        units = [units_of(values, observed)] * len(values)
    else:
        units = [units_of(*pair) for pair in zip(values[:, None], observed[:, None], strict=True)]
    parts = zip(units, values, observed, overview.guide, strict=True)
    channels = in_parallel(lambda part: _channel(*part, fit_whole), list(parts))
    data, guide, whole, floor, misfit, statistics = map(np.stack, zip(*channels, strict=True))
    signs = np.array([-1 if u.scale < 0 and not overview.are_pages else 1 for u in units], "f")
    return Survey(
        *(units, data, observed, guide, whole, floor, misfit, statistics.T),
        *(overview.mixing * signs, overview.related, overview.are_pages),
    )


def for_whole(data: Pixels, observed: Mask) -> tuple[list[Pixels], Pixels, float]:
    """The planes that `whole.fit` takes, and the plane and the factor that its estimate lacks.

    A circuit joins opposite edges, so any slope between them would ring across the canvas.
    """
    count, along = max(int(observed.sum()), 1), ramps(observed)
    trend = np.tensordot(slopes(data, observed, along).astype(np.float32), along, 1)
    trend += np.sum((data - trend) * observed) / count
    left = (data - trend) * observed
    spread = float(np.sqrt(np.sum(left * left) / count)) or 1.0
    values, mask = (padded(plane, side_for(data.shape)) for plane in (left / spread, observed))
    return [values, mask, own_shares(mask)], trend, spread


def under(array: Array, rows: range, columns: range) -> Pixels:
    """These pixels of the last two axes, mirrored where they overhang."""
    down, across = mirrored(rows, array.shape[-2]), mirrored(columns, array.shape[-1])
    return np.asarray(array).take(down, -2).take(across, -1)


def posed(found: Survey, rows: range, columns: range) -> tuple[Problem, Advice]:
    """The problem for these pixels of the canvas. They start and stop at multiples of 16."""
    data, observed, whole = (
        under(a, rows, columns) for a in (found.data, found.observed, found.whole)
    )
    blocks = (range(span.start // BLOCK, span.stop // BLOCK) for span in (rows, columns))
    problem = pose(data, observed, under(found.guide, *blocks), found.mixing, found.related)
    if found.are_pages:
        own = problem.base - problem.base.mean(0)
        problem = problem._replace(
            start=problem.start + own, data=problem.data + observed * own, base=problem.base - own
        )
    down, across = map(_nearness_to_edge, (rows, columns), found.data.shape[1:])
    edge = np.maximum(down[:, None], across)
    known = found.floor, found.misfit, found.statistics
    return problem, Advice(whole - problem.base, *known, edge, *_kinship(found))


def _kinship(found: Survey) -> tuple[Pixels, Pixels]:
    """Pages' components hear from the next slower and faster one, and colours' from all others."""
    order = np.arange(len(found.mixing))
    apart = abs(order[:, None] - order)
    kin = (apart == 1) if found.are_pages else found.related * (apart > 0)
    tones = np.stack([order >= 0, order == 0, 2 * np.sqrt(order / len(order))]) * found.are_pages
    return (kin / np.maximum(kin.sum(1, keepdims=True), 1)).astype("f"), tones.astype("f")


def _nearness_to_edge(span: range, length: int) -> Pixels:
    at = mirrored(span, length)
    return np.asarray(np.exp(-np.minimum(at, length - 1 - at) / _EDGE_REACH), np.float32)


def _channel(
    units: Units, values: Pixels, observed: Mask, guide: Pixels, fit_whole: WholeFitter
) -> tuple[Pixels, ...]:
    data = np.where(observed, units.data(values), np.float32(0))
    planes, trend, spread = for_whole(data, observed)
    fit = fit_whole(*planes)
    floor, statistics = samples.roughness(data, observed)
    blocks = units.of_blocks()
    outside = blocks.data(guide[: len(blocks.level), : blocks.level.shape[1]])
    guide = _guide(data, observed, outside)
    whole = np.asarray(fit.estimate)[: len(data), : data.shape[1]]
    whole = trend + spread * np.nan_to_num(whole, posinf=0, neginf=0)
    errors = (data - whole)[observed]
    misfit = float(np.sum(errors * errors)) / max(len(errors), 1) + 1e-5
    freedom, order = float(fit.freedom), float(fit.order)
    more = [np.log(misfit / floor), 2 * min(freedom, 2), np.log(freedom + 0.003) / 2 + 1]
    more += [2 * order, np.log(order + 0.003) / 2 + 1]
    floor_, misfit_ = np.array([floor, misfit], "f").reshape(2, 1, 1)
    statistics = np.nan_to_num(np.append(statistics, np.array(more, "f")))
    return data, guide, whole, floor_, misfit_, statistics


def _guide(data: Pixels, observed: Mask, outside: Pixels) -> Pixels:
    """A coarse membrane, held to the whole image's where a hole runs off the canvas."""
    octaves = BLOCK.bit_length() - 1
    sums, counts = (pyramid.block_sums(a, octaves) for a in (data, observed.astype(np.float32)))
    reached = counts
    for _ in range(_FAR_BLOCKS):
        reached = pyramid.smooth(reached)
    held = reached == 0
    held[1:-1, 1:-1] = False
    sums = np.where(held, outside, sums).astype(np.float32)
    return pyramid.interpolate(sums, counts + held, _GUIDE_SWEEPS)
