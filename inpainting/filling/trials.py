"""Fills a canvas again without some of its samples. The check and the error both learn from it."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from inpainting.images.holding_out import FOLDS, Folds, folds
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.images.plain import distances, interpolated

_Found = TypeVar("_Found")

# Masks are alike if they differ in under this share of their samples, and of their gaps.
_ALIKE = 0.5


class _kept(functools.cached_property[_Found]):
    """Without the lock of Python 3.11, which all instances share."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))


class Trial(NamedTuple):
    """The model's `guess` and the `plain` one come from `rest`, and are judged on `held`."""

    held: Mask
    rest: Mask
    guess: Pixels
    plain: Pixels


class Trials:
    """The folds of one canvas, each filled when it is asked for.

    Arrays are (planes, rows, columns). `samples` is what is observed, less the outliers, and
    `fill` estimates every pixel from some of what is observed.
    """

    def __init__(
        self, values: Pixels, observed: Mask, samples: Mask, fill: Callable[[Mask], Pixels]
    ) -> None:
        self.values, self.observed, self.samples, self.fill = values, observed, samples, fill
        self.share_a_mask = bool((observed == observed[0]).all())

    @_kept
    def far(self) -> list[Pixels]:
        return self.by_plane(lambda i: distances(self.observed[i]))

    @_kept
    def folds(self) -> list[Folds]:
        found: list[Folds] = []
        for index, seen in enumerate(self.observed):
            if index and _are_alike(seen, self.observed[index - 1]):
                found.append(found[-1])
            else:  # Seeded by its mask, a plane is dealt as it would be alone.
                rng = np.random.default_rng(int(np.flatnonzero(seen).sum()))
                found.append(folds(seen, rng, self.far[index]))
        return found

    def by_plane(self, function: Callable[[int], _Found]) -> list[_Found]:
        """Of something that depends on a plane's mask alone."""
        count = len(self.values)
        return [function(0)] * count if self.share_a_mask else list(map(function, range(count)))

    def plain(self, given: Mask, planes: Pixels | slice = slice(None)) -> Pixels:
        return interpolated(self.values[planes], (given & self.samples)[planes])

    @_kept
    def first(self) -> Trial | None:
        return self._trial(0)

    def __iter__(self) -> Iterator[Trial]:
        for fold in range(FOLDS):
            if trial := self._trial(fold) if fold else self.first:
                yield trial

    def _trial(self, fold: int) -> Trial | None:
        chosen = np.stack(self.by_plane(lambda i: self.folds[i].held(fold)))
        chosen[~(self.samples & ~chosen).any((1, 2))] = False  # These have nothing to spare.
        held, rest = self.samples & chosen, self.observed & ~chosen
        if not held.any():
            return None
        # NumPy's part goes first, as only the model's can take up cores that fall idle.
        return Trial(held, rest, plain=self.plain(rest), guess=self.fill(rest))


def _are_alike(mask: Mask, other: Mask) -> bool:
    """Gaps that planes share must be held out of all, or one would give the other's away."""
    count = np.count_nonzero(mask)
    return bool(np.count_nonzero(mask != other) <= _ALIKE * min(count, mask.size - count))
