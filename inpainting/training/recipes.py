"""`train`, and the table of how each kind of `TrainedModel` is trained."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inpainting.filling import inpaint
from inpainting.images.arrays import Array
from inpainting.images.masks import Mask, check_rate
from inpainting.images.pixels import Pixels
from inpainting.models.catalogue import DEFAULT_MODEL
from inpainting.models.interface import Model, TrainedModel
from inpainting.models.tiles.model import TileModel, untrained
from inpainting.training import data, tile_examples, tiles
from inpainting.training.loop import Task, check_counts, descend


class Recipe(NamedTuple):
    name: str  # Of the shipped model that it rebuilds.
    untrained: Callable[[int], TrainedModel]  # From a seed.
    from_scratch: tuple[int, float]  # Steps and learning rate.
    fine_tuning: tuple[int, float]
    # One example from the images, at a sampling rate or else at any.
    draw_example: Callable[[Sequence[Pixels], float | None, np.random.Generator], Any]
    loss: Callable[[Any, Any], tuple[Array, Array]]  # As in `Task`, and so is `least_loss`.
    least_loss: float
    # From the learning rate, the steps, and the caller's optimiser for the reals, or None.
    make_optimizer: Callable[[float, int, Any], Any]


RECIPES = {
    TileModel.kind: Recipe(
        "qft-tiles",
        untrained,
        (7000, 0.006),
        (500, 0.002),
        tile_examples.draw_example,
        tiles.loss,
        tiles.LEAST_LOSS,
        tiles.make_optimizer,
    ),
}


def recipe_for(start: object) -> Recipe | None:
    """By a model or the name of one, None being the default. Transforms have no recipe here."""
    if isinstance(start, Model):
        return RECIPES.get(start.kind)
    name = DEFAULT_MODEL if start is None else start
    return next((recipe for recipe in RECIPES.values() if recipe.name == name), None)


def train(
    images: Iterable[ArrayLike],
    start: TrainedModel | str | None = None,
    *,
    steps: int | None = None,
    batch_size: int = 2,
    rate: float | None = None,
    learning_rate: float | None = None,
    optimizer: Any = None,
    seed: int = 0,
    validation: Iterable[ArrayLike] | None = None,
    validate_every: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    callback: Callable[[int, Any], None] | None = None,
) -> TrainedModel:
    """Train the default kind of model on complete images, or fine-tune `start`.

    Args:
        start: a model from `load_model`, or the name of a kind to train from scratch.
        steps, learning_rate: 7000 at 0.006 from scratch, and 500 at 0.002 to fine-tune.
        rate: train for random masks of this rate alone, in place of all rates and patterns.
        optimizer: any optax optimiser for the real parameters, in place of Muon and Adam.

    The other arguments are as for `train_transform`. Validation is at `rate`, or else at 10%.
    """
    if (recipe := recipe_for(start)) is None:
        raise TypeError("start must be a TileModel from load_model(): see also train_transform()")
    model = start if isinstance(start, TrainedModel) else recipe.untrained(seed)
    default_steps, default_rate = recipe.fine_tuning if model is start else recipe.from_scratch
    steps = default_steps if steps is None else steps
    learning_rate = default_rate if learning_rate is None else learning_rate
    check_counts(steps=steps, batch_size=batch_size)
    if rate is not None:
        check_rate(rate)
    if not learning_rate >= 0:
        raise ValueError(f"the learning rate must not be negative, got {learning_rate}")
    arrays = [data.compact(image) for image in data.checked_images(images, "training")]
    arrays = [array[..., :3] if array.shape[2:] == (4,) else array for array in arrays]
    validate = data.validator(validation, (512, 512), rate or 0.1, _fill)

    def draw_batch(rng: np.random.Generator) -> Any:
        return data.stack([recipe.draw_example(arrays, rate, rng) for _ in range(batch_size)])

    settings = {
        "model": recipe.name,
        "steps": steps,
        "batch_size": batch_size,
        "rate": rate,
        "optimizer": "muon and adam" if optimizer is None else "custom",
        "learning_rate": learning_rate,
        "seed": seed,
        "images": len(arrays),
        "data": data.fingerprint(arrays),
        "start": data.fingerprint(model.parameters),
    }
    trained: TrainedModel = descend(
        Task(model, recipe.loss, draw_batch, validate, settings, least_loss=recipe.least_loss),
        recipe.make_optimizer(learning_rate, steps, optimizer),
        checkpoint=checkpoint,
        progress=progress,
        validate_every=validate_every,
        callback=callback,
    )
    return trained


def _fill(model: Model, image: Pixels, observed: Mask) -> Any:
    return inpaint(image, observed=observed, model=model)
