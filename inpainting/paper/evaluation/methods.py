"""Every method behind one interface."""

import functools
import importlib
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np

from inpainting.filling import inpaint
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.models.catalogue import BUTTERFLIES, FIXED_TRANSFORMS, load_model
from inpainting.models.tiles.model import TileModel
from inpainting.paper.baselines import proximal_gradient, singular_value_projection, tensor_train
from inpainting.paper.baselines.linear import linear_interpolation
from inpainting.paper.baselines.transform_learning import OrthonormalPair, learn_pair
from inpainting.training import data
from inpainting.training.transform import TRAINABLE, train_transform
from inpainting.transforms.interface import Transform
from inpainting.transforms.recovery import BUDGETS, budget_to_k, recover

# The rows of the paper's table in its order, then the others.
NAMES = (
    *("dft", "dct", "haar", "db4", "sym8"),
    *("tensor-train", "nuclear-svp", "nuclear-apg"),
    *("butterfly", "butterfly-unconstrained", "transform-learning"),
    *("qft-phases", "qft-diagonals", "qft-rotations", "qft-tied"),
    *("dft-soft", "linear", "qft-tiles"),
)

_PER_IMAGE = {
    "tensor-train": (tensor_train.complete, tensor_train.RANKS),
    "nuclear-svp": (singular_value_projection.complete, singular_value_projection.RANKS),
    "nuclear-apg": (proximal_gradient.complete, proximal_gradient.WEIGHTS),
}


@dataclass(frozen=True)
class Method:
    """A way of filling a grey image, to be scored at each of its `budgets`.

    `fill(image, observed, budget)` gets zeros under the gaps. It returns the estimate, and how
    many reals the method carries.
    """

    fill: Callable[[Pixels, Mask, float], tuple[Pixels, int]]
    budgets: Sequence[float] = (0.0,)
    fitted_on: str = "nothing"
    coherence: float | None = None
    # Tells this model from a retrained one, so that stale scores are not resumed.
    _fingerprint: str = field(default="", repr=False)


class NeedsTraining(ValueError):
    """The method has no shipped model that fits, and no training images were given."""


@dataclass(frozen=True)
class Workshop:
    """Builds methods at one size, training into `folder` those that are not shipped."""

    size: int
    solver_steps: int
    folder: Path
    training_images: Callable[[], list[Pixels]] | None = None
    retrain: bool = False
    train_steps: int = 200
    progress: bool = False

    def method(self, source: Any) -> Method:
        """From a name, a model's path, "module:factory", a Transform, a TileModel or a Method."""
        if isinstance(source, Method):
            return source
        if source == "linear":
            return Method(_fill_linearly)
        if isinstance(source, str) and source in _PER_IMAGE:
            return Method(*_PER_IMAGE[source], "the test image")
        soft = isinstance(source, str) and source.endswith("-soft")
        model = source.removesuffix("-soft") if soft else source
        model = self._model(os.fspath(model)) if isinstance(model, str | os.PathLike) else model
        if isinstance(model, Method):
            return model
        fill: Any
        if isinstance(model, TileModel):
            fill, budgets, coherence = functools.partial(_fill_by_tiles, model), [0.0], None
        elif isinstance(model, Transform):
            if tuple(model.shape) != (self.size, self.size):
                model = model.resized(self.size)
            fill = functools.partial(_fill_by_recovery, model, self.solver_steps, soft)
            budgets, coherence = list(BUDGETS), model.coherence()
        else:
            raise ValueError(f"{source!r} is no method: give a name, a path or a Transform")
        numbers = getattr(model, "parameters", getattr(model, "__dict__", {}))
        arrays = [leaf for leaf in jax.tree.leaves(numbers) if hasattr(leaf, "shape")]
        fitted_on = "training images" if model.n_parameters else "nothing"
        return Method(fill, budgets, fitted_on, coherence, data.fingerprint(arrays))

    def _model(self, name: str) -> Any:
        if name in FIXED_TRANSFORMS:
            return load_model(name)
        if name == "transform-learning":
            return self._learned_pair()
        if name in TRAINABLE and (self.retrain or name in BUTTERFLIES):
            is_shipped = name == "butterfly" and self.size == 512 and not self.retrain
            return load_model(name) if is_shipped else self._trained(name)
        if ":" in name and not Path(name).exists():
            return _imported(name)(self.size)
        if name not in (*NAMES, "default") and not Path(name).exists():
            raise ValueError(
                f"no method is called {name!r}: give a model file, module:factory, "
                f"or one of {', '.join(NAMES)}"
            )
        return load_model(name)

    def _trained(self, name: str) -> Any:
        path = self._path(name)
        if not path.exists():
            images, checkpoint = self._images(name), path.with_suffix(".checkpoint")
            train_transform(
                images,
                name,
                size=self.size,
                steps=self.train_steps,
                solver_steps=min(self.solver_steps, 100),
                checkpoint=checkpoint,
                progress=self.progress,
            ).save(path)
            checkpoint.unlink()
        return load_model(path)

    def _learned_pair(self) -> OrthonormalPair:
        path = self._path("transform-learning")
        if not path.exists():
            crops = data.validation_crops(self._images("transform-learning"), (self.size,) * 2)
            learn_pair(crops, max(self.size**2 // 80, 1)).save(path)
        return OrthonormalPair.load(path)

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}-{self.size}.npz"

    def _images(self, name: str) -> list[Pixels]:
        if self.training_images is None:
            raise NeedsTraining(f"{name} has to be trained first: pass --train FOLDER")
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.training_images()


def _imported(reference: str) -> Any:
    module, _, attribute = reference.partition(":")
    # A console script does not look in the working directory, where a user's module would be.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot import {reference} ({error}): write it as module:name") from error


def _fill_by_recovery(
    transform: Transform, steps: int, soft: bool, image: Pixels, observed: Mask, budget: float
) -> tuple[Pixels, int]:
    k, thresholding = budget_to_k(budget, observed), "soft" if soft else "hard"
    estimate = recover(image, observed, transform, k, steps, thresholding=thresholding)
    return np.nan_to_num(estimate), transform.n_parameters


def _fill_by_tiles(model: TileModel, image: Pixels, observed: Mask, _: float) -> tuple[Pixels, int]:
    return inpaint(image, observed=observed, model=model), model.n_parameters


def _fill_linearly(image: Pixels, observed: Mask, _: float) -> tuple[Pixels, int]:
    return linear_interpolation(image, observed), 0
