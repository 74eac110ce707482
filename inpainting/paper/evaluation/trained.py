"""The models that `evaluate` trains, kept in the results folder for the runs that follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from inpainting.images.pixels import Pixels, to_grey
from inpainting.models.catalogue import load_transform
from inpainting.paper.baselines.transform_learning import OrthonormalPair, learn_pair
from inpainting.training import data
from inpainting.training.transform import train_transform
from inpainting.transforms.interface import Transform

# Another machine's rounding moves a learned pair by a few hundredths of its norm, and other
# images move it by tenths.
_SAME_PAIR = 0.1


class NeedsTraining(ValueError):
    """The method has no shipped model that fits, and no training images were given."""


@dataclass(frozen=True)
class Trainer:
    """Trains each model once, and refuses a kept one that was trained otherwise than is asked."""

    folder: Path
    size: int
    steps: int
    solver_steps: int
    images: Callable[[], list[Pixels]] | None
    retrain: bool
    progress: bool
    report: Callable[[str], None]

    def circuits(self, name: str) -> Transform:
        path = self._path(name)
        if not path.exists():
            checkpoint = path.with_suffix(".checkpoint")
            train_transform(
                self._images(name),
                name,
                size=self.size,
                steps=self.steps,
                solver_steps=self.solver_steps,
                checkpoint=checkpoint,
                progress=self.progress,
            ).save(path)
            checkpoint.unlink()
        model = load_transform(path)
        wanted = {"model": name, "steps": self.steps, "solver_steps": self.solver_steps}
        if self.images:
            wanted["data"] = data.fingerprint([data.compact(to_grey(x)) for x in self.images()])
        record = getattr(model, "training", {})
        if changed := [key for key, value in wanted.items() if record.get(key) != value]:
            if self.images or self.retrain:
                raise _stale(path, *changed)
            self.report(f"{path} is scored as it was trained, with other {', '.join(changed)}")
        return model

    def orthonormal_pair(self) -> OrthonormalPair:
        path = self._path("transform-learning")
        kept = OrthonormalPair.load(path) if path.exists() else None
        if kept and not self.images:
            return kept
        crops = data.validation_crops(self._images("transform-learning"), (self.size,) * 2)
        record = {"data": data.fingerprint(crops)}
        if kept and kept.training:
            if kept.training != record:
                raise _stale(path, "data")
            return kept
        learned = learn_pair(crops, max(self.size**2 // 80, 1))
        # A pair that was saved without a record can only be known by learning it again.
        if kept and _distance(kept, learned) > _SAME_PAIR:
            raise _stale(path, "data")
        replace(kept or learned, training=record).save(path)
        return OrthonormalPair.load(path)

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}-{self.size}.npz"

    def _images(self, name: str) -> list[Pixels]:
        if self.images is None:
            raise NeedsTraining(f"{name} has to be trained first: pass --train FOLDER")
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.images()


def _stale(path: Path, *changed: str) -> ValueError:
    return ValueError(
        f"{path} was trained with other settings ({', '.join(changed)}): repeat those, choose "
        "another output folder, or delete that model and its file under scores/"
    )


def _distance(first: OrthonormalPair, second: OrthonormalPair) -> float:
    one, other = (np.stack([pair.rows, pair.columns]) for pair in (first, second))
    return float(np.linalg.norm(one - other) / np.linalg.norm(one))
