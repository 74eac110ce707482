"""The next stretch of each kind of path, through the voids where the need is greatest."""

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inpainting.images.pixels import Pixels
from inpainting.scanning import voids
from inpainting.scanning.need import DENSITY_POWER
from inpainting.scanning.route import routed

# Points are chosen as if their crowding were off by up to this share, or they would form a grid.
_JITTER = 0.2

# No void stays wider than this many spacings of an even pattern, whose own widest is about 0.6.
_WIDEST_VOID = 0.9

# What a sample of a line-hop path gains goes with this power of its void's radius.
_GAIN_POWER = 2.0

# The new ground that a move up, level or down covers, after each of the same three.
_LENGTHS = ((1.41, 1.2, 0.8), (1.0, 1.0, 1.0), (0.8, 1.2, 1.41))

# The first hopping lines zigzag over up to this many rows.
_SWING = 24

_SPIRAL_PHASES = 256


class Field(NamedTuple):
    """`crowded` is infinite where no sample may go. A path may change it."""

    crowded: Pixels
    need: Pixels
    probe: Pixels  # Where it last was.
    batch: int  # How many samples were asked for, some of which an earlier stretch may supply.
    rng: np.random.Generator


def points(field: Field, count: int) -> Pixels:
    crowded, need, probe, _, rng = field
    jitter = np.asarray(rng.uniform(1, 1 + _JITTER, crowded.shape), np.float32)
    spacing = np.sqrt(crowded.size / (np.isinf(crowded).sum() + count))
    overdue = voids.least_crowded(crowded, jitter, count, (_WIDEST_VOID * spacing) ** -voids.POWER)
    tolerance = jitter * need ** (DENSITY_POWER * voids.POWER / 2)
    others = voids.least_crowded(crowded, tolerance, count - len(overdue))
    return routed(np.concatenate([overdue, others]), probe)


def lines(field: Field, count: int) -> Pixels:
    """Whole rows, from the top down and each from left to right."""
    free = np.isfinite(field.crowded)
    density = field.need.mean(1) ** DENSITY_POWER
    rows = _spaced(free.mean(1) <= 0.5, density, -(-count // free.shape[1]))
    return np.argwhere(free & np.isin(np.arange(len(free)), rows)[:, None])


def line_hop(field: Field, count: int) -> Pixels:
    """Crossings from left to right that go up or down by at most one row a column."""
    crowded, need, _, _, rng = field
    (height, width), free = crowded.shape, np.isfinite(crowded)
    columns, n_crossings = np.arange(width), -(-count // width)
    if free.all():
        crossings = _in_bands(height, width, n_crossings, rng)
    else:
        crossings, weights = [], need ** (DENSITY_POWER * _GAIN_POWER)
        for _ in range(n_crossings):
            crossings.append(_best_crossing(weights * voids.radii(crowded) ** _GAIN_POWER))
            for column, row in enumerate(crossings[-1].tolist()):
                voids.crowd(crowded, row, column)
    chosen = np.concatenate([np.c_[rows, columns] for rows in sorted(crossings, key=np.mean)])
    return _once(chosen[free[*chosen.T]], width)


def spiral(field: Field, _: int) -> Pixels:
    """One arm from the middle outwards, between the earlier ones, as long as a batch."""
    crowded, shape = field.crowded, field.crowded.shape
    room, centre = voids.radii(crowded), np.subtract(shape, 1) @ [0.5, 0.5j]
    # A path of unit steps visits about this many pixels a step.
    rise = 0.95 * crowded.size / field.batch / (2 * np.pi)
    angles = np.linspace(0, (abs(centre) + 1) / rise, 4096)
    lengths = rise / 2 * (angles * np.hypot(1, angles) + np.arcsinh(angles))
    angles = np.interp(np.arange(lengths[-1]), lengths, angles)
    arm = rise * angles * np.exp(1j * angles)

    def pixels(places: Pixels) -> Pixels:
        found = np.rint(np.c_[(centre + places).real, (centre + places).imag]).astype(np.intp)
        return np.asarray(found[((found >= 0) & (found < shape)).all(1)])

    turns = np.exp(2j * np.pi * (np.arange(_SPIRAL_PHASES) / _SPIRAL_PHASES + field.rng.random()))
    some = arm[:: len(arm) // 256 + 1]
    sums = [(len(at := pixels(some * turn)), room[*at.T].sum()) for turn in turns]
    chosen = pixels(arm * turns[np.argmax([total / max(n, 1) for n, total in sums])])
    if not len(chosen := chosen[np.isfinite(crowded[*chosen.T])]):
        return chosen
    # All arms meet in the middle, so each starts where it has room.
    own = room[*chosen.T]
    return _once(
        chosen[np.argmax(own >= 0.6 * np.median(own)) * np.isinf(crowded).any() :], shape[1]
    )


PATHS: dict[str, Callable[[Field, int], Pixels]] = {
    "points": points,
    "line-hop": line_hop,
    "lines": lines,
    "spiral": spiral,
}


def _spaced(taken: Pixels, density: Pixels, count: int) -> list[int]:
    """More rows, shared among the gaps between those `taken`, and evenly by `density` in each."""
    height, ends = len(taken), np.cumsum(density)
    middles, bounds = ends - density / 2, [-1, *np.flatnonzero(taken).tolist(), height]
    marks = np.concatenate([[0], middles, ends[-1:]])
    gaps, shares = list(itertools.pairwise(bounds)), [0] * (len(bounds) - 1)

    def spacings(gap: int, added: int) -> float:
        """A row by the image's edge lies half a spacing from it."""
        return added + 1 - ((gaps[gap][0] < 0) + (gaps[gap][1] == height)) / 2

    def offer(gap: int) -> None:
        (above, below), power = gaps[gap], 1 / DENSITY_POWER
        if shares[gap] < below - above - 1:
            now, then = (max(spacings(gap, shares[gap] + k), 1e-3) ** (1 - power) for k in (0, 1))
            heapq.heappush(
                offers, ((then - now) * (marks[below + 1] - marks[above + 1]) ** power, gap)
            )

    offers: list[tuple[float, int]] = []
    for gap in range(len(gaps)):
        offer(gap)
    while offers and sum(shares) < count:
        shares[gap := heapq.heappop(offers)[1]] += 1
        offer(gap)
    rows: list[int] = []
    for gap, (above, below) in enumerate(gaps):
        parts = (np.arange(shares[gap]) + 1 - (above < 0) / 2) / max(
            spacings(gap, shares[gap]), 1e-3
        )
        at = marks[above + 1] + parts * (marks[below + 1] - marks[above + 1])
        rows += np.clip(np.searchsorted(ends, at), above + 1, below - 1).tolist()
    return rows


def _in_bands(height: int, width: int, count: int, rng: np.random.Generator) -> list[Pixels]:
    """Evenly spaced copies of one zigzag."""
    swing = int(min(_SWING, height - 1))
    turns = (-1) ** np.arange(width + 1) * swing / 2 * rng.uniform(0.4, 1, width + 1)
    zigzag = np.interp(np.arange(width), np.append(0, abs(np.diff(turns)).cumsum()), turns)
    rows = np.floor((np.arange(count)[:, None] + 0.5) * height / count) + np.floor(zigzag)
    return list(np.clip(rows, 0, height - 1).astype(np.intp))


def _best_crossing(gains: Pixels) -> Pixels:
    """The row in each column. A pixel of no gain is crossed only where there is no way round."""
    height, width = gains.shape
    gains = np.where(gains > 0, gains, -8 * gains.max()).T.astype(float)
    # The most that a path gains up to each column, by its last move and its row, counted from 1.
    totals = np.full((width, 3, height + 2), -np.inf)
    totals[0, :, 1:-1] = gains[0]
    lengths = np.array(_LENGTHS)
    for column in range(1, width):
        before = totals[column - 1]
        ways = np.stack([before[:, 2:], before[:, 1:-1], before[:, :-2]])
        totals[column, :, 1:-1] = (ways + lengths[..., None] * gains[column]).max(1)
    move, row = divmod(int(totals[-1].argmax()), height + 2)
    rows = [row]
    for column in range(width - 1, 0, -1):
        gain, row = gains[column, row - 1], row + 1 - move
        move = int((totals[column - 1, :, row] + lengths[move] * gain).argmax())
        rows.append(row)
    return np.array(rows[::-1]) - 1


def _once(pixels: Pixels, width: int) -> Pixels:
    return np.asarray(pixels[np.sort(np.unique(pixels @ [width, 1], return_index=True)[1])])
