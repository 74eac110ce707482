"""The descent that all models share: batches, checks for divergence, checkpoints, progress."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from inpainting.images.arrays import Array, numpy_arithmetic
from inpainting.training import checkpoints
from inpainting.training.optimizers import Objective
from inpainting.training.parallel import mean_over_batch

_CHECK_EVERY = 20

# A run has diverged once it is this far below where it began, on the same images and masks.
_DIVERGED_DB = 6.0


class TrainingDiverged(FloatingPointError):
    """Training stopped because it blew up. `model` is the last one that was still good."""

    def __init__(self, message: str, model: Any = None) -> None:
        super().__init__(message)
        self.model = model


@dataclass(frozen=True)
class Task:
    """What to train. An *example* is a pytree of arrays, and a batch stacks some of them."""

    model: Any
    # The loss of one example under a model, and the mean squared error of its estimate.
    loss: Callable[[Any, Any], tuple[Array, Array]]
    draw_batch: Callable[[int, np.random.Generator], Any]  # Of a step.
    # Mean PSNR on the validation images, or None without any.
    validate: Callable[[Any], float] | None
    # Everything that decides the result. It is stored in the model, and guards a checkpoint.
    settings: Mapping[str, Any]
    # Further figures of a model to record as training goes, by name.
    monitors: Mapping[str, Callable[[Any], float]] = field(default_factory=dict)
    # The loss of a perfect estimate, which step sizes such as Polyak's measure from.
    least_loss: float = 0.0
    compiler_options: Mapping[str, Any] = field(default_factory=dict)
    # Whether a batch's examples may each have a core. Small ones cannot keep several busy.
    is_thread_safe: bool = False


@numpy_arithmetic
def descend(
    task: Task,
    optimizer: Any,
    *,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool,
    validate_every: int | None,
    callback: Callable[[int, Any], None] | None,
) -> Any:
    """Run `task.settings["steps"]` updates, and return the model with its `training` record.

    `optimizer.update` gets an `objective` too, which `optimizers.informed` unpacks.
    """
    import optax

    if task.settings["seed"] < 0:
        raise ValueError(f"the seed must not be negative, got {task.settings['seed']}")

    steps, seed = task.settings["steps"], task.settings["seed"]

    def loss(parameters: Any, example: Any) -> tuple[Array, Array]:
        return task.loss(task.model.with_parameters(parameters), example)

    jit = functools.partial(jax.jit, compiler_options=dict(task.compiler_options))
    gradient, measure = (
        mean_over_batch(function, task.settings["batch_size"], jit, task.is_thread_safe)
        for function in (jax.value_and_grad(loss, has_aux=True), loss)
    )

    @jit
    def update(value: Any, gradients: Any, state: Any, parameters: Any, examples: Any) -> Any:
        def excess(moved: Any) -> jax.Array:
            return jax.lax.map(lambda one: loss(moved, one)[0], examples).mean() - task.least_loss

        objective = Objective(parameters, value - task.least_loss, gradients, excess)
        changes, state = optimizer.update(gradients, state, parameters, objective=objective)
        return optax.apply_updates(parameters, changes), state

    def batch(step: int) -> Any:
        # A generator for each step lets a resumed run draw what an unbroken one would.
        return task.draw_batch(step, np.random.default_rng([seed, step]))

    def probe(parameters: Any) -> float:
        return -10 * math.log10(float(measure(parameters, first_batch)[1]) + 1e-10)

    def model_at(parameters: Any) -> Any:
        record = {
            **task.settings,
            "steps_done": len(log["loss"]),
            **{k: v[:] for k, v in log.items()},
        }
        model = task.model.with_parameters(jax.tree.map(np.asarray, parameters))
        return dataclasses.replace(model, training=record)

    parameters = jax.tree.map(_single_precision, task.model.parameters)
    if not jax.tree.leaves(parameters):
        raise ValueError("this model has no free parameters: start from a trainable one")
    first_batch = batch(0)
    floor = min(probe(parameters), 40.0) - _DIVERGED_DB
    state = optimizer.init(parameters)
    log: dict[str, list[Any]] = {"loss": [], "validation_psnr": []}
    if checkpoint is not None and os.path.exists(checkpoint):
        (parameters, state), log = checkpoints.load(checkpoint, task.settings, (parameters, state))
    start = len(log["loss"])
    good = model_at(parameters)
    validate_every = validate_every or max(steps // 4, 1)
    with tqdm(
        total=steps, initial=start, desc="training", unit="step", disable=not progress
    ) as bar:
        for step in range(start + 1, steps + 1):
            (value, _), gradients = gradient(parameters, examples := batch(step))
            parameters, state = update(value, gradients, state, parameters, examples)
            log["loss"].append(float(f"{float(value):.5g}"))
            finite = all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((value, parameters)))
            is_check = step % _CHECK_EVERY == 0 or step == steps
            if not finite or (is_check and not probe(parameters) >= floor):
                cause = f"PSNR fell by over {_DIVERGED_DB:g} dB" if finite else "NaN or infinity"
                raise TrainingDiverged(
                    f"training diverged at step {step} ({cause}); the model of step "
                    f"{good.training['steps_done']} is kept: lower the step sizes",
                    good,
                )
            if task.validate and (step % validate_every == 0 or step == steps):
                score = task.validate(model_at(parameters))
                log["validation_psnr"].append([step, round(score, 3)])
                bar.set_postfix_str(f"validation {score:.2f} dB")
            if is_check:
                for name, monitor in task.monitors.items():
                    log.setdefault(name, []).append([step, round(monitor(model_at(parameters)), 4)])
                good = model_at(parameters)
                if checkpoint is not None and jax.process_index() == 0:
                    checkpoints.save(checkpoint, task.settings, (parameters, state), log)
            if callback:
                callback(step, model_at(parameters))
            bar.update()
    return good


def check_counts(**counts: int) -> None:
    for name, count in counts.items():
        if count != int(count) or count < 1:
            raise ValueError(f"{name} must be a whole number of at least 1, got {count}")


def _single_precision(leaf: Array) -> Array:
    return np.asarray(leaf, np.complex64 if np.iscomplexobj(leaf) else np.float32)
