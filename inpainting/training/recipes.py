"""`train`, and the table of how each kind of `TrainedModel` is trained."""

import os
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from inpainting.images.masks import check_rate
from inpainting.models.catalogue import load_model
from inpainting.models.hybrid.model import HybridModel
from inpainting.models.interface import Model, TrainedModel
from inpainting.models.tiles.model import TileModel
from inpainting.training import data, tiles
from inpainting.training.course import Course
from inpainting.training.loop import check_counts

# What `train` makes from complete images when it is given nothing to start from.
FROM_NOTHING = "qft-tiles"


class Recipe(NamedTuple):
    name: str  # Of the shipped model that it rebuilds.
    fit: Callable[[Course, Any], TrainedModel]  # From a model, or from scratch given None.
    from_scratch: tuple[int, float]  # Steps and learning rate.
    fine_tuning: tuple[int, float]


def _fit_hybrid(course: Course, start: HybridModel | None) -> HybridModel:
    from inpainting.training.hybrid.recipe import fit  # Its simulations need SciPy, which is slow.

    return fit(course, start)


RECIPES = {
    HybridModel.kind: Recipe("qft-hybrid", _fit_hybrid, (28300, 0.003), (200, 0.0007)),
    TileModel.kind: Recipe("qft-tiles", tiles.fit, (7000, 0.006), (500, 0.002)),
}


def recipe_for(start: object) -> Recipe | None:
    """By a model or the name of one. Transforms have no recipe here."""
    if isinstance(start, Model):
        return RECIPES.get(start.kind)
    name = FROM_NOTHING if start is None else start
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
    observed: ArrayLike | Iterable[ArrayLike] | None = None,
    missing: ArrayLike | Iterable[ArrayLike] | None = None,
    scans: Iterable[ArrayLike] = (),
    retrain: bool = False,
) -> TrainedModel:
    """Fine-tune `start`, or train a model from scratch.

    An image may be complete, or have gaps: NaN, masked entries, or as a mask says. One with gaps
    teaches by having some of its samples held out.

    Args:
        start: a model from `load_model`, or "qft-hybrid" or "qft-tiles" to train from scratch.
            Without it, images with gaps fine-tune the default, and complete ones train "qft-tiles".
        steps, learning_rate: by default as the shipped model was trained, and less to fine-tune.
        rate: train for random masks of this rate alone, in place of all rates and patterns.
        optimizer: any optax optimiser for the real parameters, in place of Muon and Adam.
        observed, missing: one mask for all `images`, or one for each.
        scans: more images, which may be noisy. Training from scratch takes `images` as clean.
        retrain: train as from scratch, in every stage, but from the weights of `start`.

    The other arguments are as for `train_transform`. Validation is at `rate`, or else at 10%.
    """
    if (recipe := recipe_for(start)) is None:
        raise TypeError("start must be a TileModel from load_model(): see also train_transform()")
    if retrain and not isinstance(start, TrainedModel):
        raise ValueError("retrain goes on from a model's weights: pass start=load_model(...)")
    arrays = data.with_gaps(images, "training", observed, missing)
    complete = [array for array in arrays if np.isfinite(array).all()]
    noisy = [array for array in arrays if not np.isfinite(array).all()]
    model: Any = start if isinstance(start, TrainedModel) else None
    if start is None and noisy:
        model = load_model()
        recipe = RECIPES[model.kind]
    default_steps, default_rate = (
        recipe.from_scratch if model is None or retrain else recipe.fine_tuning
    )
    steps = default_steps if steps is None else steps
    learning_rate = default_rate if learning_rate is None else learning_rate
    check_counts(steps=steps, batch_size=batch_size)
    if rate is not None:
        check_rate(rate)
    if not learning_rate >= 0:
        raise ValueError(f"the learning rate must not be negative, got {learning_rate}")
    if more := list(scans):
        noisy += data.with_gaps(more, "training")
    course = Course(
        recipe.name,
        complete,
        noisy,
        [] if validation is None else data.with_gaps(validation, "validation"),
        *(steps, batch_size, rate, learning_rate, optimizer, seed),
        *(validate_every, checkpoint, progress, callback, retrain),
    )
    return recipe.fit(course, model)
