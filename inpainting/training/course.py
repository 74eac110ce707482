"""What a caller of `train` asked for, as each kind of model's recipe receives it."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from inpainting.images.pixels import Pixels
from inpainting.training import data
from inpainting.training.loop import Task, descend


@dataclass(frozen=True)
class Course:
    """`images` are complete. `scans` are noisy, and have NaN where they were not measured."""

    name: str
    images: Sequence[Pixels]
    scans: Sequence[Pixels]
    validation: Sequence[Pixels]
    steps: int
    batch_size: int
    rate: float | None
    learning_rate: float
    optimizer: Any
    seed: int
    validate_every: int | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool = False
    callback: Callable[[int, Any], None] | None = None
    # Whether a model that is given to start from goes through the whole recipe.
    retrains: bool = False

    def settings(self, start: Any) -> dict[str, Any]:
        """Everything that decides the result, when training goes on from this model."""
        return {
            "model": self.name,
            "steps": self.steps,
            "batch_size": self.batch_size,
            "rate": self.rate,
            "optimizer": "muon and adam" if self.optimizer is None else "custom",
            "learning_rate": self.learning_rate,
            "seed": self.seed,
            "images": len(self.images) + len(self.scans),
            "data": data.fingerprint([*self.images, *self.scans]),
            "start": data.fingerprint(start.parameters),
        }

    def follow(self, task: Task, optimizer: Any) -> Any:
        return descend(
            task,
            optimizer,
            checkpoint=self.checkpoint,
            progress=self.progress,
            validate_every=self.validate_every,
            callback=self.callback,
        )
