"""Every method behind one interface."""

import functools
import importlib
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from inpainting.filling import inpaint
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels
from inpainting.models.catalogue import BUTTERFLIES, FIXED_TRANSFORMS, load_model
from inpainting.models.interface import Model
from inpainting.paper.baselines import proximal_gradient, singular_value_projection, tensor_train
from inpainting.paper.baselines.linear import linear_interpolation
from inpainting.paper.evaluation.trained import Trainer
from inpainting.training import data
from inpainting.training.transform import TRAINABLE
from inpainting.transforms.interface import Transform
from inpainting.transforms.recovery import BUDGETS, budget_to_k, recover

# The rows of the paper's table in its order, then the others.
NAMES = (
    *("dft", "dct", "haar", "db4", "sym8"),
    *("tensor-train", "nuclear-svp", "nuclear-apg"),
    *("butterfly", "butterfly-unconstrained", "transform-learning"),
    *("qft-phases", "qft-diagonals", "qft-rotations", "qft-tied"),
    *("dft-soft", "linear", "qft-tiles", "qft-hybrid"),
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
    # What tells its scores from another's: a built-in's name, and hashes of the model's arrays.
    # The first hash is recorded, and any of them is accepted.
    name: str = field(default="", repr=False, kw_only=True)
    fingerprints: Sequence[str] = field(default=("",), repr=False, kw_only=True)


@dataclass(frozen=True)
class Workshop:
    """Builds methods at one size. `trainer` supplies the models that are not shipped."""

    size: int
    solver_steps: int
    trainer: Trainer

    def method(self, source: object) -> Method:
        """From a name, a model's path, "module:factory", a Transform, a model or a Method."""
        if isinstance(source, str) and source.removesuffix("-soft") in NAMES:
            return replace(self._method(source), name=source)
        return self._method(source)

    def _method(self, source: object) -> Method:
        if source == "linear":
            return Method(_fill_linearly)
        if isinstance(source, str) and source in _PER_IMAGE:
            return Method(*_PER_IMAGE[source], "the test image")
        soft = isinstance(source, str) and source.endswith("-soft")
        model = str(source).removesuffix("-soft") if soft else source
        model = self._model(os.fspath(model)) if isinstance(model, str | os.PathLike) else model
        if isinstance(model, Method):
            return model
        if isinstance(model, Model):
            fill, budgets, coherence = functools.partial(_fill_by_model, model), [0.0], None
        elif isinstance(model, Transform):
            # The protocol sweeps a transform's budget, which as a Model it would choose itself.
            if tuple(model.shape) != (self.size, self.size):
                model = model.resized(self.size)
            fill = functools.partial(_fill_by_recovery, model, self.solver_steps, soft)
            budgets, coherence = list(BUDGETS), model.coherence()
        else:
            raise ValueError(
                f"{source!r} is no method: give a name, a path, a model or a Transform"
            )
        fitted_on = "training images" if model.n_parameters else "nothing"
        return Method(fill, budgets, fitted_on, coherence, fingerprints=_fingerprints(model))

    def _model(self, name: str) -> object:
        if name in FIXED_TRANSFORMS:
            return load_model(name)
        if name == "transform-learning":
            return self.trainer.orthonormal_pair()
        if name in TRAINABLE and (self.trainer.retrain or name in BUTTERFLIES):
            is_shipped = name == "butterfly" and self.size == 512 and not self.trainer.retrain
            return load_model(name) if is_shipped else self.trainer.circuits(name)
        if ":" in name and not Path(name).exists():
            return _imported(name)(self.size)
        if name not in (*NAMES, "default") and not Path(name).exists():
            raise ValueError(
                f"no method is called {name!r}: give a model file, module:factory, "
                f"or one of {', '.join(NAMES)}"
            )
        return load_model(name)


def _fingerprints(model: object) -> tuple[str, str]:
    """A hash that is the same on every machine, and the exact one that older results hold.

    Shipped rotations are made unitary as they load, and the last bits of that vary by machine.
    """
    numbers = getattr(model, "parameters", getattr(model, "__dict__", {}))
    arrays = [leaf for leaf in jax.tree.leaves(numbers) if hasattr(leaf, "shape")]
    rounded = [np.asarray(a, np.complex64) if np.iscomplexobj(a) else a for a in arrays]
    return data.fingerprint(rounded), data.fingerprint(arrays)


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


def _fill_by_model(model: Model, image: Pixels, observed: Mask, _: float) -> tuple[Pixels, int]:
    return inpaint(image, observed=observed, model=model), model.n_parameters


def _fill_linearly(image: Pixels, observed: Mask, _: float) -> tuple[Pixels, int]:
    return linear_interpolation(image, observed), 0
