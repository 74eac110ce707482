"""The second stage: all but the circuits, on crops of canvases that the first part has surveyed."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array
from inpainting.images.overview import overview_of, summarise
from inpainting.images.pixels import Pixels
from inpainting.models.hybrid import survey
from inpainting.models.hybrid.model import MARGIN, HybridModel
from inpainting.models.hybrid.parameters import WHOLE, to_numbers
from inpainting.models.hybrid.solver import solve
from inpainting.models.interface import Canvas
from inpainting.training import data
from inpainting.training.hybrid.scenes import Sources, draw_kind, draw_scene

FROM_SCRATCH = {
    "photograph": 48,
    "noisy": 11,
    "lattice": 12,
    "vacancies": 6,
    "scan": 11,
    "micrograph": 4,
    "surface": 3,
    "points": 3,
    "flat": 2,
}
# The simulations keep a fine-tuned model from forgetting what noise is.
FINE_TUNING = {
    "photograph": 80,
    "scan": 80,
    "lattice": 4,
    "vacancies": 3,
    "surface": 3,
    "points": 2,
    "flat": 2,
}

# Training these earns nothing in the tile model, and holding them saves a third of the products.
HELD = ("phases", "rotations", "window")

ERROR_FLOOR = 2e-4

_CROP, _CROPS = 96, 3
_SIDES = {64: 0.06, 256: 0.76, 512: 0.18}
_COLOUR_EVERY = 12

# Surveying a canvas costs as much as learning from a crop, so each serves several steps.
_POOL, _CROPS_A_CANVAS = 48, 7

# The solver wraps around a crop's edges, so the pixels nearest to them are not scored.
_INNER = np.s_[:, 5:-5, 5:-5]


class _Surveyed(NamedTuple):
    found: survey.Survey
    truth: Pixels
    weights: Pixels
    # Added to a crop's error, so that crops count about as they do in the error of the canvas.
    floor: Pixels


class Batches:
    """The batch of each step, which depends on the seed and the step alone.

    An example is three grey crops, or on some steps one crop in colour.
    """

    def __init__(
        self,
        model: HybridModel,
        sources: Sources,
        shares: Mapping[str, float],
        rate: float | None,
        size: int,
        seed: int,
    ) -> None:
        self._fit, self._sources, self._shares = model.whole_fitter(), sources, shares
        self._rate, self._size, self._seed = rate, size, seed
        self._grey = functools.lru_cache(2 * _POOL)(self._grey_canvas)
        self._colour = sources._replace(
            photographs=[image for image in sources.photographs if image.shape[2:] == (3,)]
        )

    def __call__(self, step: int, rng: np.random.Generator) -> Any:
        if self._colour.photographs and step % _COLOUR_EVERY == _COLOUR_EVERY - 1:
            canvas = self._canvas(self._colour, "colour", 256, rng)
            return data.stack([data.stack([_crop(canvas, rng)]) for _ in range(self._size)])
        newest = step * self._size * _CROPS // _CROPS_A_CANVAS
        pool = range(max(newest - _POOL, 0), newest + _CROPS)
        sides = np.array([self._side(index)[0] for index in pool])
        chosen = rng.choice(pool, (self._size, _CROPS), p=sides / sides.sum())
        return data.stack([data.stack([_crop(self._grey(i), rng) for i in row]) for row in chosen])

    def _side(self, index: int) -> tuple[int, np.random.Generator]:
        rng = np.random.default_rng([self._seed, index, 1])
        return int(rng.choice(list(_SIDES), p=list(_SIDES.values()))), rng

    def _grey_canvas(self, index: int) -> _Surveyed:
        side, rng = self._side(index)
        return self._canvas(self._sources, draw_kind(self._shares, self._sources, rng), side, rng)

    def _canvas(
        self, sources: Sources, kind: str, side: int, rng: np.random.Generator
    ) -> _Surveyed:
        scene = draw_scene(sources, kind, side, self._rate, rng)
        overview = overview_of(summarise(scene.measured, scene.observed))
        values = overview.normalised(scene.measured) * scene.observed
        found = survey.survey(Canvas(values, scene.observed, overview), self._fit)
        scale = np.where(found.scale == 0, 1, found.scale)
        truth = (overview.normalised(scene.truth) - found.mean) / scale
        weights = (scene.scored & (found.scale != 0)).astype(np.float32)
        usual = np.mean(weights * ~found.observed * (found.whole - truth) ** 2, (1, 2))
        usual /= np.maximum(weights.mean((1, 2)), 1e-9)
        spread = (scale * (overview.high - overview.low)).ravel() ** 2 + 1e-12
        floor = 0.25 * usual + 0.15 * np.minimum(scene.noise / spread, 1) + ERROR_FLOOR
        return _Surveyed(found, truth, weights, floor.astype(np.float32))


def loss_from(start: HybridModel) -> Callable[[HybridModel, Any], tuple[Array, Array]]:
    held = [{name: size[name] for name in HELD} for size in start.parameters[:WHOLE]]

    def loss(model: HybridModel, example: Any) -> tuple[Array, Array]:
        sizes = [{**size, **fixed} for size, fixed in zip(model.parameters, held, strict=False)]
        numbers = to_numbers([*sizes, *model.parameters[WHOLE:]], model.offsets)

        def of_crop(crop: Any) -> tuple[Array, Array]:
            problem, advice, truth, weights, floor = crop
            squares = ((solve(numbers, problem, advice) - truth) ** 2 * weights)[_INNER]
            errors = squares.sum((1, 2)) / jnp.maximum(weights[_INNER].sum((1, 2)), 1)
            return jnp.log(errors + floor).mean(), errors.mean()

        losses, errors = jax.vmap(of_crop)(example)
        return losses.mean(), errors.mean()

    return loss


def _crop(canvas: _Surveyed, rng: np.random.Generator) -> Any:
    """A crop with gaps in it, if a few tries find one. It may overhang as a canvas does."""
    for _ in range(6):
        starts = [
            8 * int(rng.integers(max(length + 2 * MARGIN - _CROP, 0) // 8 + 1)) - MARGIN
            for length in canvas.truth.shape[1:]
        ]
        spans = [range(start, start + _CROP) for start in starts]
        if 0.002 < survey.under(canvas.found.observed, *spans).mean() < 0.98:
            break
    truth, weights = (survey.under(array, *spans) for array in (canvas.truth, canvas.weights))
    return (*survey.posed(canvas.found, *spans), truth, weights, canvas.floor)
