"""Algorithm 1 of the paper: train a transform's circuits through `recover`."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

import tncircuit as tn
from inpainting.images.arrays import Array
from inpainting.images.masks import check_rate, random_mask
from inpainting.images.pixels import to_grey
from inpainting.models.catalogue import Size, untrained_transform
from inpainting.training import data
from inpainting.training.loop import Task, check_counts, descend
from inpainting.training.optimizers import informed
from inpainting.transforms.circuit import CircuitTransform
from inpainting.transforms.recovery import budget_to_k, recover, unroll

# Adam's rate and the Cayley step of each model.
_STEP_SIZES = {
    "qft-phases": (0.01, 0.0),
    "qft-diagonals": (0.005, 0.0),
    "qft-rotations": (0.005, 0.008),
    "qft-tied": (0.005, 0.0),
    "butterfly": (0.0, 0.002),
    "butterfly-unconstrained": (0.002, 0.0),
}
TRAINABLE = tuple(_STEP_SIZES)


def train_transform(
    images: Iterable[ArrayLike],
    start: str | CircuitTransform = "qft-diagonals",
    *,
    size: Size | None = None,
    steps: int = 200,
    batch_size: int = 2,
    rate: float = 0.1,
    solver_steps: int = 100,
    budget: float = 0.125,
    learning_rate: float | None = None,
    cayley_step: float | None = None,
    optimizer: Any = None,
    seed: int = 0,
    validation: Iterable[ArrayLike] | None = None,
    validate_every: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    callback: Callable[[int, CircuitTransform], None] | None = None,
) -> CircuitTransform:
    """Train on random grey crops of `images`, each under a fresh mask. Defaults are the paper's.

    Args:
        start: the name of a model to start at the DFT, or a transform to go on from.
        size: a side or (rows, columns). By default 512, or the size that `start` has.
        rate: the share of pixels observed.
        solver_steps: the paper's K, the iterations that gradients pass through.
        budget: k/m, the coefficients kept as a share of the observed pixels.
        optimizer: any optax optimiser for the phases, in place of Adam at `learning_rate`.
            U(2) gates always move by the Cayley retraction, at `cayley_step`.
        validation: images whose PSNR is recorded every `validate_every` steps (four times a run).
        checkpoint: a file that is written as training goes, and resumed from if it exists.
        callback: called with the step and the model after every step.

    Raises:
        TrainingDiverged: with the last good model as its `model`.
    """
    import optax

    check_counts(steps=steps, batch_size=batch_size, solver_steps=solver_steps)
    check_rate(rate)
    if not 0 < budget <= 1:
        raise ValueError(f"budget is k/m, above 0 and at most 1, got {budget}")
    if isinstance(start, CircuitTransform):
        model = start if size is None else start.resized(size)
    elif start in TRAINABLE:
        model = untrained_transform(start, 512 if size is None else size)
    else:
        raise ValueError(f"cannot train {start!r}: choose one of {', '.join(TRAINABLE)}")
    name = start if isinstance(start, str) else start.training.get("model")
    default_rate, default_step = _STEP_SIZES.get(str(name), _STEP_SIZES["qft-rotations"])
    learning_rate = default_rate if learning_rate is None else learning_rate
    cayley_step = default_step if cayley_step is None else cayley_step
    if not (learning_rate >= 0 and cayley_step >= 0):
        raise ValueError("the learning rate and the Cayley step must not be negative")
    greys = [data.compact(to_grey(image)) for image in data.checked_images(images, "training")]

    def draw_batch(_: int, rng: np.random.Generator) -> Any:
        examples = []
        for index in rng.choice(len(greys), batch_size, replace=len(greys) < batch_size):
            observed = random_mask(model.shape, rate, rng)
            crop = data.random_crop(greys[index], model.shape, rng)
            examples.append((crop, observed, np.int32(budget_to_k(budget, observed))))
        return data.stack(examples)

    def loss(transform: CircuitTransform, example: Any) -> tuple[Array, Array]:
        image, observed, k = example
        estimate = unroll(transform.solver_frame(np.float32), image, observed, k, solver_steps)
        error = jnp.mean((estimate - image) ** 2)
        return error, error

    def fill(transform: CircuitTransform, image: Array, observed: Array) -> Array:
        return recover(image, observed, transform, budget_to_k(budget, observed), solver_steps)

    validate = data.validator(validation, model.shape, rate, fill)
    settings = {
        "model": name,
        "size": list(model.shape),
        "steps": steps,
        "batch_size": batch_size,
        "rate": rate,
        "solver_steps": solver_steps,
        "budget": budget,
        "optimizer": "adam" if optimizer is None else "custom",
        "learning_rate": learning_rate if optimizer is None else None,
        "cayley_step": cayley_step if "rotations" in model.rows.parameters else None,
        "seed": seed,
        "images": len(greys),
        "data": data.fingerprint(greys),
        "start": data.fingerprint(model.parameters),
    }
    # Coherence is read off the dense matrices, which get costly past this size.
    monitors = {"coherence": CircuitTransform.coherence} if max(model.shape) <= 1024 else {}
    optimizer = informed(optax.adam(learning_rate) if optimizer is None else optimizer)
    if model.kind == CircuitTransform.kind:  # The unconstrained kind is free to leave U(2).
        optimizer = tn.with_cayley(optimizer, cayley_step)
    trained: CircuitTransform = descend(
        Task(model, loss, draw_batch, validate, settings, monitors),
        optimizer,
        checkpoint=checkpoint,
        progress=progress,
        validate_every=validate_every,
        callback=callback,
    )
    return trained
