"""Trains the tile model: its loss and its optimiser."""

from collections.abc import Callable
from typing import Any, cast

import jax.numpy as jnp
import numpy as np

import tncircuit as tn
from inpainting.images.arrays import Array
from inpainting.models.tiles.model import TileModel, untrained
from inpainting.models.tiles.parameters import LAYERS
from inpainting.models.tiles.solver import solve
from inpainting.training import data
from inpainting.training.course import Course
from inpainting.training.loop import Task
from inpainting.training.optimizers import informed
from inpainting.training.tile_examples import draw_example
from inpainting.training.validation import model_validator

# The solver wraps around a crop's edges, so the pixels nearest to them are not scored.
_INNER = np.s_[:, 5:-5, 5:-5]

# Keeps the logarithm from dwelling on flat crops, which weigh nothing in an image's PSNR.
_ERROR_FLOOR = 5e-4

_CIRCUIT_RATE = 0.2


def fit(course: Course, start: TileModel | None) -> TileModel:
    model, images = start or untrained(course.seed), [*course.images, *course.scans]

    def draw_batch(_: int, rng: np.random.Generator) -> Any:
        return data.stack(
            [draw_example(images, course.rate, rng) for _ in range(course.batch_size)]
        )

    validate, least = model_validator(course.validation, course.rate), float(np.log(_ERROR_FLOOR))
    task = Task(model, loss, draw_batch, validate, course.settings(model), least_loss=least)
    optimizer = make_optimizer(course.learning_rate, course.steps, course.optimizer)
    return cast(TileModel, course.follow(task, optimizer))


def make_optimizer(learning_rate: float, steps: int, for_reals: Any = None) -> Any:
    """Muon for the dense layers, Adam for the other reals, and Cayley for the rotations."""
    import optax

    def schedule(factor: float) -> Callable[[Array], Array]:
        def at(step: Array) -> Array:
            shape = jnp.minimum((step + 1) / 20, 1.25 * (1 - step / steps))
            return factor * learning_rate * jnp.clip(shape, 0, 1)

        return at

    def labels(parameters: Any) -> Any:
        special = dict.fromkeys(LAYERS, "layer") | {"phases": "phase"}
        return [{name: special.get(name, "other") for name in scale} for scale in parameters]

    parts = {
        "layer": optax.contrib.muon(schedule(1.0), beta=0.9),
        "phase": optax.adam(schedule(_CIRCUIT_RATE), b2=0.98),
        "other": optax.adam(schedule(1.0), b2=0.98),
    }
    reals = optax.multi_transform(parts, labels) if for_reals is None else informed(for_reals)
    return optax.chain(
        optax.clip_by_global_norm(1.0), tn.with_cayley(reals, schedule(_CIRCUIT_RATE / 2))
    )


def loss(model: TileModel, example: Any) -> tuple[Array, Array]:
    problem, truth, scored, span = example
    missing = scored[_INNER]
    squares = (solve(model.scales(), problem) - truth)[_INNER] ** 2 * missing
    errors = span**2 * squares.sum((1, 2)) / jnp.maximum(missing.sum((1, 2)), 1)
    return jnp.log(errors + _ERROR_FLOOR).mean(), errors.mean()
