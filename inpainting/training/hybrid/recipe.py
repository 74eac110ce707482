"""The three stages that train a hybrid model, and the one that fine-tunes it."""

import dataclasses
import math
from typing import Any, NamedTuple, cast

from inpainting.models.catalogue import load_model
from inpainting.models.compiling import quick_options
from inpainting.models.hybrid.model import HybridModel, from_tiles
from inpainting.models.tiles.model import TileModel
from inpainting.training import data
from inpainting.training.checkpoints import stage_paths
from inpainting.training.course import Course
from inpainting.training.hybrid import examples, tile_stage, whole_stage
from inpainting.training.hybrid.optimizer import make_optimizer
from inpainting.training.hybrid.scenes import Sources
from inpainting.training.loop import Task
from inpainting.training.validation import model_validator

# The whole-canvas part has few parameters, and has learned all that it can in this many steps.
WHOLE_STEPS = 400

_VALIDATE_EVERY_SCAN = 4


class WholeStage(NamedTuple):
    number: int
    learning_rate: float
    circuit_rate: float


# The circuits move once the layers that read them have settled.
LAYERS_STAGE, CIRCUITS_STAGE = WholeStage(0, 0.015, 0), WholeStage(1, 0.008, 0.002)


def fit(course: Course, start: HybridModel | None) -> HybridModel:
    if start is not None and not course.retrains:
        sources = Sources(course.images, course.scans, are_clean=False)
        return _tile_stage(course, start, sources, tile_stage.FINE_TUNING)
    course, sources = set_aside(course)
    model = start or from_tiles(cast(TileModel, load_model("qft-tiles")), course.seed)
    began = data.fingerprint(model.parameters)
    for stage in (LAYERS_STAGE, CIRCUITS_STAGE):
        model = fit_whole(course, model, sources, stage)
    model = _tile_stage(course, model, sources, tile_stage.FROM_SCRATCH)
    return dataclasses.replace(model, training={**model.training, "first_start": began})


def set_aside(course: Course) -> tuple[Course, Sources]:
    """Every fourth scan is validated on, and not trained on, if there are enough."""
    every = _VALIDATE_EVERY_SCAN
    held = range(0, len(course.scans), every) if len(course.scans) >= 2 * every else range(0)
    scans = [scan for index, scan in enumerate(course.scans) if index not in held]
    validation = [*course.validation, *(course.scans[index] for index in held)]
    return dataclasses.replace(course, validation=validation), Sources(course.images, scans)


def fit_whole(
    course: Course, model: HybridModel, sources: Sources, stage: WholeStage
) -> HybridModel:
    number, learning_rate, circuit_rate = stage
    course = dataclasses.replace(
        course,
        steps=min(course.steps, WHOLE_STEPS),
        learning_rate=learning_rate,
        seed=course.seed + number,
        checkpoint=course.checkpoint and stage_paths(course.checkpoint)[number],
        callback=None,
    )

    def draw_batch(_: int, rng: Any) -> Any:
        return whole_stage.draw_batch(sources, course.rate, course.batch_size, rng)

    loss = whole_stage.loss_from(None if circuit_rate else model)
    task = Task(
        model,
        loss,
        draw_batch,
        None,
        course.settings(model),
        least_loss=math.log(whole_stage.ERROR_FLOOR),
        compiler_options=quick_options(),
    )
    optimizer = make_optimizer(learning_rate, course.steps, course.optimizer, circuit_rate)
    return cast(HybridModel, course.follow(task, optimizer))


def _tile_stage(
    course: Course, model: HybridModel, sources: Sources, shares: dict[str, int]
) -> HybridModel:
    task = Task(
        model,
        tile_stage.loss_from(model),
        tile_stage.Batches(model, sources, shares, course.rate, course.batch_size, course.seed),
        model_validator(course.validation, course.rate),
        course.settings(model),
        least_loss=math.log(examples.ERROR_FLOOR),
        compiler_options=quick_options(),
        is_thread_safe=True,
    )
    optimizer = make_optimizer(course.learning_rate, course.steps, course.optimizer)
    return cast(HybridModel, course.follow(task, optimizer))
