"""The last stage: the tiles and the finish, on crops of canvases that have been surveyed."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import tncircuit as tn
from inpainting.images.arrays import Array
from inpainting.models.hybrid import survey
from inpainting.models.hybrid.model import HybridModel
from inpainting.models.hybrid.parameters import WHOLE, to_numbers
from inpainting.models.hybrid.solver import solve
from inpainting.training import data
from inpainting.training.hybrid.examples import Surveyed, crop_loss, crop_spans, surveyed
from inpainting.training.hybrid.scenes import Sources, draw_kind, draw_scene, draw_stack

FROM_SCRATCH = {
    "photograph": 34,
    "noisy": 12,
    "scan": 20,
    "lattice": 10,
    "dopants": 8,
    "waves": 6,
    "relief": 4,
    "counts": 4,
    "vacancies": 7,
    "micrograph": 5,
    "surface": 1,
    "points": 2,
    "flat": 2,
}
# The simulations keep a fine-tuned model from forgetting what noise is.
FINE_TUNING = {
    "photograph": 80,
    "scan": 80,
    "lattice": 3,
    "dopants": 2,
    "vacancies": 2,
    "relief": 2,
    "counts": 2,
    "points": 1,
    "flat": 2,
}

# Training these earns nothing in the tile model, and holding them saves a third of the products.
HELD = ("phases", "rotations", "window")

_CROP, _CROPS = 96, 3
_SIDES = {64: 0.06, 256: 0.76, 512: 0.18}

# Of every 16 steps, one is in colour and two are on stacks, as (pages, side of the crop).
_CYCLE, _COLOUR_STEP = 16, 11
_STACK_STEPS, _STACK_SIDE = {7: (8, 64), 15: (5, 80)}, 176

# Surveying a canvas costs as much as learning from a crop, so each serves several steps.
_POOL, _CROPS_A_CANVAS = 48, 8
_STACK_POOL, _CROPS_A_STACK = 8, 4

_solve = tn.fused.on_kernel(solve, solve)


class Batches:
    """The batch of each step, which depends on the seed and the step alone.

    An example is three grey crops, or on some steps one crop in colour or of a stack.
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
        self._stack = functools.lru_cache(4 * _STACK_POOL)(self._stack_canvas)
        self._colour = sources._replace(
            photographs=[image for image in sources.photographs if image.shape[2:] == (3,)]
        )

    def __call__(self, step: int, rng: np.random.Generator) -> Any:
        if self._colour.photographs and step % _CYCLE == _COLOUR_STEP:
            canvas = surveyed(draw_scene(self._colour, "colour", 256, self._rate, rng), self._fit)
            return _batch([[_crop(canvas, _CROP, rng)] for _ in range(self._size)])
        if step % _CYCLE in _STACK_STEPS:
            n_pages, side = _STACK_STEPS[step % _CYCLE]
            newest = step // _CYCLE * self._size // _CROPS_A_STACK
            indices = rng.integers(max(newest - _STACK_POOL, 0), newest + 1, self._size)
            return _batch([[_crop(self._stack(n_pages, i), side, rng)] for i in indices])
        newest = step * self._size * _CROPS // _CROPS_A_CANVAS
        pool = range(max(newest - _POOL, 0), newest + _CROPS)
        sides = np.array([self._side(index)[0] for index in pool])
        chosen = rng.choice(pool, (self._size, _CROPS), p=sides / sides.sum())
        return _batch([[_crop(self._grey(i), _CROP, rng) for i in row] for row in chosen])

    def _side(self, index: int) -> tuple[int, np.random.Generator]:
        rng = np.random.default_rng([self._seed, index, 1])
        return int(rng.choice(list(_SIDES), p=list(_SIDES.values()))), rng

    def _grey_canvas(self, index: int) -> Surveyed:
        side, rng = self._side(index)
        kind = draw_kind(self._shares, self._sources, rng)
        return surveyed(draw_scene(self._sources, kind, side, self._rate, rng), self._fit)

    def _stack_canvas(self, n_pages: int, index: int) -> Surveyed:
        rng = np.random.default_rng([self._seed, index, n_pages])
        scene = draw_stack(self._sources, n_pages, _STACK_SIDE, self._rate, rng)
        return surveyed(scene, self._fit, are_pages=True)


def loss_from(start: HybridModel) -> Callable[[HybridModel, Any], tuple[Array, Array]]:
    held = [{name: size[name] for name in HELD} for size in start.parameters[:WHOLE]]

    def loss(model: HybridModel, example: Any) -> tuple[Array, Array]:
        sizes = [{**size, **fixed} for size, fixed in zip(model.parameters, held, strict=False)]
        numbers = to_numbers([*sizes, *model.parameters[WHOLE:]], model.offsets)

        def of_crop(crop: Any) -> tuple[Array, Array]:
            problem, advice, *target = crop
            return crop_loss(_solve(numbers, problem, advice), *target)

        losses, errors = jax.vmap(of_crop)(example)
        return jnp.mean(losses), jnp.mean(errors)

    return loss


def _crop(canvas: Surveyed, side: int, rng: np.random.Generator) -> Any:
    spans = crop_spans(canvas, side, rng)
    truth, weights = (survey.under(array, *spans) for array in (canvas.truth, canvas.weights))
    return (*survey.posed(canvas.found, *spans), truth, weights, canvas.floor)


def _batch(examples: list[list[Any]]) -> Any:
    return data.stack([data.stack(crops) for crops in examples])
