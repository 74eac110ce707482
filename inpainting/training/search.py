"""Chooses step sizes on validation images."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from inpainting.images.arrays import Array
from inpainting.models.catalogue import untrained_transform
from inpainting.training.loop import TrainingDiverged
from inpainting.training.transform import train_transform
from inpainting.transforms.circuit import CircuitTransform

LEARNING_RATES = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
CAYLEY_STEPS = (0.0005, 0.002, 0.008, 0.03, 0.12)


class Attempt(NamedTuple):
    """One run. A diverged one has no PSNR and no coherence."""

    model: str
    learning_rate: float | None
    cayley_step: float | None
    psnr: float | None
    coherence: float | None


def search_step_sizes(
    images: Sequence[Array], validation: Sequence[Array], model: str, **options: Any
) -> Iterator[Attempt]:
    """Try Adam's rates for the phases, then the Cayley steps at the best rate."""

    def trial(rate: float | None, step: float | None) -> Attempt:
        settings = {"validation": validation, "validate_every": 2**62, **options}
        try:
            trained = train_transform(
                images, model, learning_rate=rate, cayley_step=step, **settings
            )
        except TrainingDiverged:
            return Attempt(model, rate, step, None, None)
        score = trained.training["validation_psnr"][-1][1]
        return Attempt(model, rate, step, score, round(trained.coherence(), 3))

    start = untrained_transform(model, 4)
    free = start.rows.parameters
    # Blocks that may leave U(2) move by Adam, as phases do.
    has_rotations = "rotations" in free and start.kind == CircuitTransform.kind
    trials = []
    for rate in LEARNING_RATES if "phases" in free or not has_rotations else ():
        trials.append(trial(rate, CAYLEY_STEPS[1] if has_rotations else None))
        yield trials[-1]
    best_rate = best_trial(trials).learning_rate if trials else None
    for step in CAYLEY_STEPS if has_rotations else ():
        if not trials or step != CAYLEY_STEPS[1]:
            yield trial(best_rate, step)


def best_trial(trials: Sequence[Attempt]) -> Attempt:
    return max(trials, key=lambda trial: trial.psnr or 0.0)
