"""Sets samples aside in the way that the gaps are missing, so that they are as hard to predict.

One sample of a path always has two neighbours, and says little about the pixels between the paths.
So samples go in square blocks, just large enough to be as far from the rest as the gaps are. Where
whole lines were skipped, whole lines go: each may have an offset of its own.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.plain import distances

FOLDS = 8

_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)

# Distances are compared at this quantile, on a window of at most this side.
_QUANTILE, _ENOUGH, _WINDOW = 0.75, 0.9, 256

# A line is skipped with under this share of the usual samples. A direction's lines go whole if the
# skipped ones hold this share of the gaps more than chance would put there.
_EMPTY, _SKIPPED = 0.1, 0.3

# Rows and columns, and failing those the diagonals, as the factors of row and column.
_DIRECTIONS = (((1, 0), (0, 1)), ((1, 1), (1, -1)))


class Folds(NamedTuple):
    """A pixel is in the fold that any plane of `numbers` gives it."""

    numbers: Pixels
    are_lines: bool
    # Whether they are single lines because most were skipped, and not a detector's strips.
    skips_lines: bool = False
    # How far a held-out sample typically is from the rest, up to how far the gaps are.
    distance: float = 0.0

    def held(self, fold: int) -> Mask:
        return np.asarray((self.numbers == fold).any(0))


def folds(observed: Mask, rng: np.random.Generator, far: Pixels | None = None) -> Folds:
    """`FOLDS` of them. `far` is `distances(observed)`, if it is known."""
    gaps = (distances(observed) if far is None else far)[~observed]
    wanted = _ENOUGH * np.quantile(gaps, _QUANTILE) if len(gaps) else 0
    lines = _line_ranks(observed)

    def dealt(size: int) -> Folds:
        if lines:
            return Folds(_in_turn(lines, size), True, size == 1 and observed.mean() <= 0.5)
        return Folds(_at_random(observed.shape, size, rng)[None], False)

    most = min(ranks.max() + 1 for ranks in lines) / 4 if lines else max(observed.shape) / 4
    return _least_enough(dealt, [n for n in _SIZES if n <= max(most, 1)], observed, wanted)


def held_out(observed: Mask, rng: np.random.Generator) -> Mask:
    """About one sample in `FOLDS`."""
    found = folds(observed, rng)
    return np.asarray(observed & found.held(int(rng.integers(FOLDS)) if found.are_lines else 0))


def _line_ranks(observed: Mask) -> list[Pixels]:
    """For each direction in which lines were skipped: how many scanned ones precede each pixel."""
    height, width = observed.shape
    for directions in _DIRECTIONS:
        found = []
        for down, across in directions:
            line = np.add.outer(down * np.arange(height), across * np.arange(width))
            line -= line.min()
            lengths = np.bincount(line.ravel())
            counts = np.bincount(line[observed], minlength=len(lengths))
            rates = counts / lengths
            is_scanned = rates > _EMPTY * np.sum(rates * counts) / max(counts.sum(), 1)
            gaps = lengths - counts
            skipped = gaps[~is_scanned].sum() - lengths @ (1 - observed.mean()) ** lengths
            if skipped > _SKIPPED * gaps.sum() and is_scanned.sum() >= FOLDS:
                found.append(np.maximum(np.cumsum(is_scanned) - 1, 0)[line])
        if found:
            return found
    return []


def _least_enough(
    dealt: Callable[[int], Folds], sizes: Sequence[int], observed: Mask, wanted: float
) -> Folds:
    window: tuple[slice, ...] = tuple(
        slice(max(side - _WINDOW, 0) // 2, (side + _WINDOW) // 2) for side in observed.shape
    )
    if observed[window].mean() <= observed.mean() / 4:
        window = np.s_[:, :]
    for size in sizes:
        found = dealt(size)
        held = (observed & found.held(0))[window]
        away = distances(observed[window] & ~held)[held]
        reached = float(np.quantile(away, _QUANTILE)) if len(away) else 0.0
        if len(away) and reached >= wanted:
            break
    return found._replace(distance=min(reached, float(wanted)))


def _in_turn(lines: Sequence[Pixels], size: int) -> Pixels:
    """Bands of lines. Neighbours are far apart in turn, and fold 0 is not at the edge."""
    count = FOLDS * len(lines)
    return np.stack([(3 * (ranks // size - 2)) % count for ranks in lines]).astype(np.uint8)


def _at_random(shape: tuple[int, ...], size: int, rng: np.random.Generator) -> Pixels:
    rows, columns = ((np.arange(side) + rng.integers(size)) // size for side in shape)
    hands = rng.integers(FOLDS, size=(rows[-1] + 1, columns[-1] + 1), dtype=np.uint8)
    return np.asarray(hands[rows][:, columns])
