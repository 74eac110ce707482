"""Trains or fine-tunes the tile model."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

import tncircuit as tn
from inpainting.filling import inpaint
from inpainting.images.arrays import Array
from inpainting.images.masks import check_rate
from inpainting.models.tiles.model import LAYERS, TileModel, untrained
from inpainting.models.tiles.solver import solve
from inpainting.training import data
from inpainting.training.loop import Task, check_counts, descend
from inpainting.training.tile_examples import draw_example

# The solver wraps around a crop's edges, so the pixels nearest to them are not scored.
_INNER = np.s_[:, 5:-5, 5:-5]

# Keeps the logarithm from dwelling on flat crops, which weigh nothing in an image's PSNR.
_ERROR_FLOOR = 5e-4

_CIRCUIT_RATE = 0.2


def train(
    images: Iterable[ArrayLike],
    start: TileModel | None = None,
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
    callback: Callable[[int, TileModel], None] | None = None,
) -> TileModel:
    """Train the default kind of model on complete images, or fine-tune `start`.

    Args:
        steps, learning_rate: 7000 at 0.006 from scratch, and 500 at 0.002 to fine-tune.
        rate: train for random masks of this rate alone, in place of all rates and patterns.
        optimizer: any optax optimiser for the real parameters, in place of Muon and Adam.

    The other arguments are as for `train_transform`. Validation is at `rate`, or else at 10%.
    """
    if not isinstance(start, TileModel | None):
        raise TypeError("start must be a TileModel from load_model(): see also train_transform()")
    default_steps, default_rate = (7000, 0.006) if start is None else (500, 0.002)
    steps = default_steps if steps is None else steps
    learning_rate = default_rate if learning_rate is None else learning_rate
    check_counts(steps=steps, batch_size=batch_size)
    if rate is not None:
        check_rate(rate)
    if not learning_rate >= 0:
        raise ValueError(f"the learning rate must not be negative, got {learning_rate}")
    model = untrained(seed) if start is None else start
    arrays = [data.compact(image) for image in data.checked_images(images, "training")]
    arrays = [array[..., :3] if array.shape[2:] == (4,) else array for array in arrays]
    validate = data.validator(validation, (512, 512), rate or 0.1, _fill)

    def draw_batch(rng: np.random.Generator) -> Any:
        return data.stack([draw_example(arrays, rate, rng) for _ in range(batch_size)])

    settings = {
        "model": "qft-tiles",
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
    trained: TileModel = descend(
        Task(model, _loss, draw_batch, validate, settings),
        make_optimizer(learning_rate, steps, optimizer),
        checkpoint=checkpoint,
        progress=progress,
        validate_every=validate_every,
        callback=callback,
    )
    return trained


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
    reals = optax.multi_transform(parts, labels) if for_reals is None else for_reals
    return optax.chain(
        optax.clip_by_global_norm(1.0), tn.with_cayley(reals, schedule(_CIRCUIT_RATE / 2))
    )


def _fill(model: TileModel, image: Array, observed: Array) -> Array:
    return inpaint(image, observed=observed, model=model)


def _loss(model: TileModel, example: Any) -> tuple[Array, Array]:
    problem, truth, span = example
    missing = 1 - problem.observed[_INNER]
    squares = (solve(model._scales, problem) - truth)[_INNER] ** 2 * missing
    errors = span**2 * squares.sum((1, 2)) / jnp.maximum(missing.sum((1, 2)), 1)
    return jnp.log(errors + _ERROR_FLOOR).mean(), errors.mean()
