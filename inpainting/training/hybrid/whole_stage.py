"""The first two stages: the whole-canvas part alone, mostly on lattices, where it is trusted."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from inpainting.images.arrays import Array
from inpainting.models.hybrid import samples, whole
from inpainting.models.hybrid.model import HybridModel
from inpainting.models.hybrid.parameters import WHOLE
from inpainting.models.hybrid.survey import padded
from inpainting.training import data
from inpainting.training.hybrid.scenes import Sources, draw_kind, draw_scene

_SHARES = {
    "lattice": 54,
    "scan": 20,
    "surface": 8,
    "photograph": 6,
    "micrograph": 4,
    "points": 4,
    "flat": 4,
}
_SIDES = {64: 0.08, 256: 0.84, 512: 0.08}

ERROR_FLOOR = 3e-3


def draw_batch(sources: Sources, rate: float | None, size: int, rng: np.random.Generator) -> Any:
    side = int(rng.choice(list(_SIDES), p=list(_SIDES.values())))
    return data.stack([_example(sources, side, rate, rng) for _ in range(size)])


def loss_from(held: HybridModel | None) -> Callable[[HybridModel, Any], tuple[Array, Array]]:
    """The loss, with the circuits of `held` if they are not to be trained."""

    def loss(model: HybridModel, example: Any) -> tuple[Array, Array]:
        values, observed, truth, weights, floor = example
        circuits = whole.circuits((held or model).parameters[WHOLE]["phases"], len(values))
        fit = whole.fit(whole.Prior(**model.parameters[WHOLE]), circuits, values, observed)
        error = jnp.sum(weights * (fit.estimate - truth) ** 2)
        return jnp.log(error + floor), error

    return loss


def _example(sources: Sources, side: int, rate: float | None, rng: np.random.Generator) -> Any:
    scene = draw_scene(sources, draw_kind(_SHARES, sources, rng), side, rate, rng)
    found = samples.standardised(scene.measured[0], scene.observed[0])
    weights = (scene.scored[0] & ~scene.observed[0]) * (found.scale != 0)
    scale = found.scale or 1
    truth = (scene.truth[0] - found.mean) / scale
    planes = (found.data, found.observed, truth, weights / max(weights.sum(), 1))
    floor = np.float32(0.3 * min(scene.noise / scale**2, 1) + ERROR_FLOOR)
    return (*(padded(plane, side) for plane in planes), floor)
