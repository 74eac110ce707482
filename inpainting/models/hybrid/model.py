"""The hybrid solver as a `Model`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from inpainting.images.pixels import Pixels
from inpainting.images.threads import in_parallel
from inpainting.model_format import Arrays, Header
from inpainting.models.compiling import quickly_compiled
from inpainting.models.hybrid import survey, whole
from inpainting.models.hybrid.parameters import ROUNDS, WHOLE, grown, to_numbers
from inpainting.models.hybrid.solver import CELL, Learned, solve
from inpainting.models.interface import Canvas, Layout
from inpainting.models.tiles.model import TileModel, checked_like, untrained
from inpainting.models.tiles.parameters import grid_offsets

# The tiles wrap around, so they get this many mirrored pixels on each side of a canvas.
MARGIN = 16

_MOST_COLOURS = 3


@dataclass(frozen=True, eq=False)
class HybridModel(TileModel):
    """A tile model that a circuit over the whole canvas advises, and that knows about noise.

    `parameters` has a dict for each tile size, then the parts that `hybrid.parameters` names.
    """

    kind = "hybrid"
    denoises = True
    is_checked = True
    fills_volumes = True

    def layout(self, shape: tuple[int, int]) -> Layout:
        """The largest canvas sees the most order, but would be mostly empty on a thin strip."""
        side = survey.side_for([min(max(shape), 4 * min(shape))])
        halo = max(side // 16, 8)
        height, width = (length if length <= side else side - 2 * halo for length in shape)
        return Layout((height, width), halo, overhangs=False, small_sides=survey.SIDES[:-1])

    def estimate(self, canvas: Canvas) -> Pixels:
        numbers = self.present(self.numbers)
        found = survey.survey(canvas, self.whole_fitter())
        varies = np.array([units.scale != 0 for units in found.units])[:, None, None]

        def solved(view: survey.Survey) -> Pixels:
            problem, advice = survey.posed(view, *_spans(view.data.shape))
            estimate = np.asarray(quickly_compiled(solve)(numbers, problem, advice))
            # No model, however badly trained, may hand back NaN. Nor has it anything to add
            # where all samples are equal.
            is_sound = np.isfinite(estimate) & varies
            estimate = np.where(is_sound, estimate, problem.start + problem.base)
            height, width = view.data.shape[1:]
            return estimate[:, MARGIN : MARGIN + height, MARGIN : MARGIN + width]

        if found.related.sum() > len(varies):
            # Joint channels share the solver's own errors. A transposed run averages them out.
            estimate, turned = in_parallel(solved, [found, found.transposed()])
            estimate = (estimate + turned.mT) / 2
        else:
            estimate = solved(found)
        return np.stack([u.values(plane) for u, plane in zip(found.units, estimate, strict=True)])

    def numbers(self) -> Learned:
        return to_numbers(self.parameters, self.offsets)

    def whole_fitter(self) -> survey.WholeFitter:
        prior = whole.Prior(**self.parameters[WHOLE])
        circuits = self.present(self._circuits)
        return lambda data, mask, own: quickly_compiled(whole.fit)(
            prior, circuits(len(data)), data, mask, own
        )

    def _circuits(self) -> Callable[[int], whole.Circuits]:
        return functools.cache(functools.partial(whole.circuits, self.parameters[WHOLE]["phases"]))

    def to_record(self) -> tuple[Header, Arrays]:
        return {}, self.arrays()

    @classmethod
    def from_record(cls, header: Header, arrays: Arrays) -> Self:
        like = from_tiles(untrained())
        return cls(*checked_like(like, arrays), dict(header["training"]))


def _spans(shape: tuple[int, ...]) -> list[range]:
    """Each size is a program of its own, so all small images share one."""
    least = survey.SIDES[0] if shape[0] <= _MOST_COLOURS else 0
    return [range(-MARGIN, max(-(-side // CELL) * CELL, least) + MARGIN) for side in shape[1:]]


def from_tiles(tiles: TileModel, seed: int = 0) -> HybridModel:
    return HybridModel(grown(tiles.parameters, seed), grid_offsets([2 * CELL, CELL], ROUNDS))
